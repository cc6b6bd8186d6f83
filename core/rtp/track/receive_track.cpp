#include "core/rtp/track/receive_track.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// For each track. Past one of these, nothing waits for a missing packet.
constexpr ByteCount kMostBufferedOfTrack(4 << 20);  // a second at 32 Mbit/s
constexpr std::size_t kMostNotices = 4096;
constexpr std::size_t kMostSpans = 64;
// In packets: twice the sender's longest block. Parity may still need as many released ones.
constexpr int kLongestCover = 64;
// In packets. No link lets a description fall further behind them.
constexpr int kDeepestOvertaking = 256;

}  // namespace

std::uint32_t ReceiveTrack::Span::to_video(std::uint32_t own) const {
  const Duration since = from_track_ticks(static_cast<std::int32_t>(own - timestamp), *format);
  return video_timestamp + wire::on_wire(wire::to_ticks(Time(since)));
}

ReceiveTrack::ReceiveTrack(const wire::TrackDescription& description, std::uint16_t first,
                           ReceiveContext& context, TrackReceiveStats& stats, Time now)
    : context_(context), stats_(stats), ssrc_(description.ssrc), cursor_(first), end_(first) {
  nacks_.note_sent_before(first, now);
  describe(description, now);
  announce();
}

bool ReceiveTrack::has_lost_step(const wire::TrackDescription& description) const {
  return end_ - end_.nearest(description.next_sequence) > kDeepestOvertaking;
}

void ReceiveTrack::describe(const wire::TrackDescription& description, Time now) {
  const wire::SequenceNumber next = end_.nearest(description.next_sequence);
  note_sent_before(next, now);
  if (!description.content) {
    return;
  }
  const wire::TrackDescription::Content& content = *description.content;
  const TrackFormat format = {static_cast<TrackFormat::Encoding>(content.encoding),
                              static_cast<int>(content.clock_rate), content.channels, content.caps};
  const TrackId id = {format.is_sound() ? TrackId::Kind::kAudio : TrackId::Kind::kData,
                      content.number};
  const auto same = std::ranges::find_if(spans_, [&](const auto& entry) {
    return entry.first.on_wire() == description.first_sequence;
  });
  const auto age = static_cast<std::uint16_t>(next.on_wire() - description.first_sequence);
  // The first format holds from the cursor on, however long ago it began.
  wire::SequenceNumber first = next + -age;
  if (spans_.empty() && first > cursor_) {
    first = first + -0x10000;
  } else if (same != spans_.end()) {
    first = same->first;
  } else if (!spans_.empty() && (first < spans_.begin()->first || spans_.size() == kMostSpans)) {
    return;
  }
  Span& described = spans_[first];
  const bool is_same = described.format && *described.format == format;
  described = {id, is_same ? described.format : std::make_shared<const TrackFormat>(format),
               description.timestamp, description.video_timestamp,
               from_track_ticks(description.frame_ticks, format)};
}

void ReceiveTrack::receive(const wire::RtpPacket& rtp, wire::LossTally& tally, Time now) {
  const std::uint32_t stream = rtp.header.ssrc - ssrc_;
  if (stream == wire::kForwardParity) {
    add_parity(rtp.payload, now);
    return;
  }
  const std::optional<wire::RtpPacket> media =
      stream == wire::kRetransmissions ? wire::parse_rtx(rtp) : rtp;
  if (!media || media->header.ssrc != ssrc_ || media->payload.empty() ||
      ByteCount::of(media->payload) > wire::kLongestProtectedPayload) {
    ++context_.stats.damaged_packets;
    return;
  }
  const wire::RtpHeader& header = media->header;
  const wire::SequenceNumber sequence = end_.nearest(header.sequence);
  if (stream == 0) {
    // The number that a new format leaves out is no loss.
    if (spans_.contains(sequence)) {
      losses_ = {};
    }
    losses_.add(header.sequence, context_.settings.latency, now, tally);
    nacks_.note_arrival(header.sequence, now);
    if (sequence >= end_) {
      clock_.note_arrival(spans_.rbegin()->second.to_video(header.timestamp), now);
    }
  }
  add_packet({{sequence, header.timestamp, header.marker, to_bytes(media->payload)}, now});
}

std::vector<ReceivedFrame> ReceiveTrack::release(const SharedClock& shared, Time now) {
  deadline_.reset();
  while (cursor_ < end_) {
    if (spans_.size() > 1 && std::next(spans_.begin())->first <= cursor_ + 1) {
      spans_.erase(spans_.begin());
      cursor_ = std::max(cursor_, spans_.begin()->first);
      announce();
    } else if (const BufferedPacket* buffered = buffer_.find(cursor_)) {
      release_packet(*buffered, shared);
      cursor_ = cursor_ + 1;
    } else if (!skip_hole(shared, now)) {
      break;
    }
  }
  stats_.lost_data_buffers += depacketizer_.take_lost_buffers();
  forget_released();
  return std::exchange(output_, {});
}

bool ReceiveTrack::is_full() const {
  return buffer_.held() > kMostBufferedOfTrack || notices_.size() > kMostNotices;
}

void ReceiveTrack::fill_in(wire::Feedback& feedback, const NackList::Timing& timing, Time now) {
  feedback.media_ssrc = ssrc_;
  feedback.highest = nacks_.highest();
  nacks_.fill_in(feedback, timing, now);
}

void ReceiveTrack::review_nacks(const NackList::Timing& timing, Time now) {
  nacks_.review([this](std::uint16_t number) { return state_of(end_.nearest(number)); }, timing,
                now);
}

void ReceiveTrack::add_parity(ByteView payload, Time now) {
  const std::optional<wire::RepairPayload> repair = wire::parse_repair(payload);
  const std::optional<MaskedParity> body = repair ? parse_mask_repair(*repair) : std::nullopt;
  if (!body || repair->header.code != wire::Code::kReedSolomon ||
      repair->header.media_ssrc != ssrc_ || body->offsets.back() >= kLongestCover) {
    ++context_.stats.damaged_packets;
    return;
  }
  const wire::SequenceNumber base = end_.nearest(repair->header.base);
  const wire::SequenceNumber end = base + body->offsets.back() + 1;
  if (end > cursor_) {
    note_sent_before(end, now);
    Restored restored;
    repairer_.add_repair(*repair, base, now, restored);
    add_restored(std::move(restored), now);
  }
}

// A packet that was given up may still help parity to restore a later one.
void ReceiveTrack::add_packet(BufferedPacket buffered) {
  const wire::SequenceNumber sequence = buffered.packet.sequence;
  const Time now = buffered.arrival;
  if (cursor_ - sequence > kLongestCover || buffer_.find(sequence) != nullptr) {
    return;
  }
  note_sent_before(sequence, now);
  end_ = std::max(end_, sequence + 1);
  Restored restored;
  repairer_.add_media(buffer_.put(std::move(buffered)).packet.view(), restored);
  add_restored(std::move(restored), now);
}

void ReceiveTrack::add_restored(Restored restored, Time now) {
  for (wire::MediaPacket& packet : restored.packets) {
    if (buffer_.find(packet.sequence) == nullptr) {
      buffer_.put({std::move(packet), now, BufferedPacket::Origin::kRepair});
    }
  }
}

void ReceiveTrack::note_sent_before(wire::SequenceNumber end, Time now) {
  if (end > end_) {
    notices_.push_back({end, now});
    nacks_.note_sent_before(end.on_wire(), now);
    end_ = end;
  }
}

PacketState ReceiveTrack::state_of(wire::SequenceNumber sequence) const {
  const bool is_needless =
      sequence < cursor_ || buffer_.find(sequence) != nullptr || spans_.contains(sequence + 1);
  return is_needless ? PacketState::kPresent : repairer_.state_of(sequence);
}

Time ReceiveTrack::presentation_of(const BufferedPacket& buffered, const SharedClock& shared) {
  const std::uint32_t timestamp = span().to_video(buffered.packet.timestamp);
  const auto is_plausible = [&](std::optional<Time> time) {
    return time && std::chrono::abs(*time - buffered.arrival) <
                       context_.settings.latency + TrackClock::kLargestSkew;
  };
  if (const std::optional<Time> time = shared(timestamp); is_plausible(time)) {
    clock_.align(timestamp, *time);
    return *time;
  }
  const std::optional<Time> own = clock_.time_of(timestamp);
  return is_plausible(own) ? *own : buffered.arrival;
}

void ReceiveTrack::release_packet(const BufferedPacket& buffered, const SharedClock& shared) {
  const TrackFormat& format = *span().format;
  std::optional<TrackDepacketizer::Frame> frame =
      depacketizer_.take(buffered.packet.view(), format);
  if (!frame) {
    return;
  }
  const Time presentation = presentation_of(buffered, shared);
  const bool is_aac = format.encoding == TrackFormat::Encoding::kAac;
  const Duration duration = is_aac ? span().frame_duration : frame->duration;
  released_until_ = presentation + duration;
  ++(format.is_sound() ? stats_.audio_frames : stats_.data_buffers);
  output_.push_back({{span().id, span().format, std::move(frame->bytes), presentation, duration},
                     false,
                     std::exchange(follows_loss_, false)});
}

// Gives up the missing packets at the cursor whose time has come. False if there are none.
bool ReceiveTrack::skip_hole(const SharedClock& shared, Time now) {
  while (notices_.front().end <= cursor_) {
    notices_.pop_front();
  }
  const Duration latency = context_.settings.latency;
  const Notice notice = notices_.front();
  const auto next = buffer_.packets().upper_bound(cursor_);
  const bool has_next = next != buffer_.packets().end();
  wire::SequenceNumber end = has_next ? std::min(notice.end, next->first) : notice.end;
  end = spans_.size() > 1 ? std::min(end, std::next(spans_.begin())->first + -1) : end;
  Time due = gives_up_ || is_full() ? now : notice.time + latency;
  std::optional<Time> gap_end;
  if (due > now && span().format->is_sound() && has_next) {
    // The decoder must conceal each frame by its own time. Sound that always comes late still gets
    // a part of the latency.
    const Time resumes = presentation_of(next->second, shared);
    const std::int64_t missing = next->first - cursor_;
    const Duration step = std::clamp((resumes - released_until_.value_or(Time())) / missing,
                                     Duration(), span().frame_duration);
    due = std::clamp(resumes - missing * step + latency, notice.time + latency / 3, due);
    if (step > 1ms) {
      end = cursor_ + 1;
      gap_end = resumes - (missing - 1) * step;
    }
  }
  if (due > now) {
    deadline_ = due;
    return false;
  }
  context_.log.detail(span().id.name(), " gives up ", end - cursor_, " packets");
  stats_.lost_audio_packets += span().format->is_sound() ? end - cursor_ : 0;
  depacketizer_.note_loss(*span().format);
  follows_loss_ = true;
  cursor_ = end;
  if (gap_end) {
    released_until_ = gap_end;
    output_.push_back({{span().id, span().format, {}, *gap_end}, true});
  }
  return true;
}

void ReceiveTrack::announce() {
  context_.log.change(span().id.name(), " has the caps ", span().format->caps);
  output_.push_back({{span().id, span().format, {}, Time()}, true});
}

void ReceiveTrack::forget_released() {
  const wire::SequenceNumber oldest = cursor_ + -kLongestCover;
  while (!buffer_.packets().empty() && buffer_.packets().begin()->first < oldest) {
    buffer_.erase(buffer_.packets().begin());
  }
  while (!notices_.empty() && notices_.front().end <= cursor_) {
    notices_.pop_front();
  }
  repairer_.forget_packets_before(oldest);
}

}  // namespace triage::transport
