#include "core/rtp/track/receive_track.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/protect/parity/mask_code.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// For each track. Past one of these, nothing waits for a missing packet.
constexpr ByteCount kMostBufferedOfTrack(4 << 20);  // a second at 32 Mbit/s
constexpr std::size_t kMostNotices = 4096;
constexpr std::size_t kMostSpans = 64;
// In packets, by which a description may fall behind them on a link.
constexpr int kDeepestOvertaking = 256;

Repairers make_track_repairers(const PacketBuffer& buffer, ReceiveContext& context) {
  Repairers repairers;
  repairers.push_back(make_repairer<MaskRepairer>(buffer, context));
  return repairers;
}

}  // namespace

std::uint32_t ReceiveTrack::Span::to_video(std::uint32_t own) const {
  const Duration since = from_track_ticks(static_cast<std::int32_t>(own - timestamp), *format);
  return video_timestamp + wire::on_wire(wire::to_ticks(Time(since)));
}

ReceiveTrack::ReceiveTrack(const wire::TrackDescription& description, std::uint16_t first,
                           ReceiveContext& context, TrackReceiveStats& stats, ReceiveStats& counts,
                           Time now)
    : ReceiveStream({.sequence = first, .ssrc = description.ssrc}, now, context, counts,
                    make_track_repairers, kMostBufferedOfTrack),
      stats_(stats),
      cursor_(first),
      end_(first) {
  nacks().note_sent_before(first, now);
  describe(description, now);
  announce();
}

// A burst on a quicker path can overtake one description, but not two that are far apart.
bool ReceiveTrack::has_lost_step(const wire::TrackDescription& description) {
  constexpr Duration kFarApart = 250ms;
  const bool is_behind = end_ - end_.nearest(description.next_sequence) > kDeepestOvertaking;
  behind_since_ =
      is_behind ? std::optional(behind_since_.value_or(description.sent_at)) : std::nullopt;
  return is_behind && description.sent_at - *behind_since_ > kFarApart;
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

void ReceiveTrack::receive(const wire::Packet& packet, bool leads, Time now) {
  const wire::RtpPacket& rtp = *packet.rtp();
  const auto is_media = [this](const std::optional<wire::RtpPacket>& media) {
    return media && media->header.ssrc == ssrc() && !media->payload.empty() &&
           ByteCount::of(media->payload) <= wire::kLongestProtectedPayload;
  };
  const std::uint32_t stream = rtp.header.ssrc - ssrc();
  const auto repair =
      stream == wire::kForwardParity ? wire::parse_repair(rtp.payload) : std::nullopt;
  const auto resent = stream == wire::kRetransmissions ? wire::parse_rtx(rtp) : std::nullopt;
  if (is_media(rtp)) {
    if (leads && end_.nearest(rtp.header.sequence) >= latest_) {
      context_.clock.note_frame(spans_.rbegin()->second.to_video(rtp.header.timestamp), now);
    }
    nacks().note_arrival(rtp.header.sequence, now);
    add_media(packet, now);
  } else if (is_media(resent)) {
    add_retransmission(resent->header, packet.share(resent->payload), now);
  } else if (repair && repair->header.code == wire::Code::kReedSolomon &&
             repair->header.media_ssrc == ssrc()) {
    add_repair(*repair, false, now);
  } else {
    ++context_.stats.damaged_packets;
  }
}

std::vector<ReceivedFrame> ReceiveTrack::release(Time now) {
  deadline_.reset();
  while (cursor_ < end_) {
    if (spans_.size() > 1 && std::next(spans_.begin())->first <= cursor_ + 1) {
      spans_.erase(spans_.begin());
      cursor_ = std::max(cursor_, spans_.begin()->first);
      announce();
    } else if (const BufferedPacket* buffered = buffer_.find(cursor_)) {
      if (is_early(*buffered, now)) {
        break;
      }
      release_packet(*buffered);
      cursor_ = cursor_ + 1;
    } else if (!skip_hole(now)) {
      break;
    }
  }
  stats_.lost_data_buffers += depacketizer_.take_lost_buffers();
  while (!notices_.empty() && notices_.front().end <= cursor_) {
    notices_.pop_front();
  }
  forget_old(now);
  return std::exchange(output_, {});
}

bool ReceiveTrack::is_full() const {
  return is_overfull() || notices_.size() > kMostNotices;
}

void ReceiveTrack::note_entry(wire::SequenceNumber sequence, Time now) {
  note_sent_before(sequence, now);
  end_ = std::max(end_, sequence + 1);
}

void ReceiveTrack::note_sent_before(wire::SequenceNumber end, Time now) {
  if (end > end_) {
    notices_.push_back({end, now});
    nacks().note_sent_before(end.on_wire(), now);
    end_ = end;
    latest_ = std::max(latest_, end + -1);
  }
}

// A track whose timestamps lie far from the clock keeps their spacing at least. A backlog looks the
// same at first, so no frame is put past its arrival.
Time ReceiveTrack::presentation_of(const BufferedPacket& buffered) {
  const Time time =
      context_.clock.foresee(span().to_video(buffered.packet.timestamp)).value_or(buffered.arrival);
  const auto is_plausible = [&](Duration skew) {
    return std::chrono::abs(time + skew - buffered.arrival) <
           context_.settings.latency + PlayoutClock::kLargestSkew;
  };
  if (is_plausible({})) {
    return time;
  }
  skew_ = is_plausible(skew_) ? std::min(skew_, buffered.arrival - time) : buffered.arrival - time;
  return time + skew_;
}

// Sound cannot step back in time, so it gets its time only shortly before that comes. Until then it
// can follow a clock that a backlog of pictures has put far ahead.
bool ReceiveTrack::is_early(const BufferedPacket& buffered, Time now) {
  constexpr Duration kLongestLead = 400ms;  // past that of most encoders' pictures
  const Time due = presentation_of(buffered) - kLongestLead;
  if (due > now && span().format->is_sound() && !gives_up_ && !is_full()) {
    deadline_ = due;
  }
  return deadline_.has_value();
}

void ReceiveTrack::release_packet(const BufferedPacket& buffered) {
  const TrackFormat& format = *span().format;
  std::optional<TrackDepacketizer::Frame> frame =
      depacketizer_.take(buffered.packet.view(), format);
  if (!frame) {
    return;
  }
  const Time presentation = presentation_of(buffered);
  const bool is_described =
      format.encoding == TrackFormat::Encoding::kAac || format.is_broadcast_sound();
  const Duration duration = is_described ? span().frame_duration : frame->duration;
  released_until_ = presentation + duration;
  ++(format.is_sound() ? stats_.audio_frames : stats_.data_buffers);
  output_.push_back({{span().id, span().format, std::move(frame->bytes), presentation, duration},
                     false,
                     std::exchange(follows_loss_, false)});
}

// Gives up the missing packets at the cursor whose time has come. False if there are none.
bool ReceiveTrack::skip_hole(Time now) {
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
    const Time resumes = presentation_of(next->second);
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

}  // namespace triage::transport
