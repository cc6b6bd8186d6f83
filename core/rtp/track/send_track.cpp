#include "core/rtp/track/send_track.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/protect/codes.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// The longest that a receiver which joins waits for the caps. It costs about 4 kbit/s.
constexpr Duration kDescriptionInterval = 500ms;
constexpr int kQuickDescriptions = 4;  // at 10% loss, all are lost once in 10,000 times
constexpr Duration kBetweenReminders =
    15ms;                                 // descriptions or probes; past a short burst of losses
constexpr Duration kBetweenCopies = 3ms;  // so that other packets come between them
constexpr int kLongestTrackBlock = 32;    // packets; longer blocks save little more parity
// For each track: a second at 32 Mbit/s, and the longest latency at 800 packets a second.
constexpr ByteCount kMostTrackHistory(4 << 20);
constexpr std::size_t kMostTrackPackets = 8192;

}  // namespace

SendTrack::SendTrack(const StreamIdentity& video, wire::Token token, std::uint32_t slot,
                     const TrackLink& link)
    : link_(link),
      video_(video),
      token_(token),
      ssrc_(wire::track_ssrc(video.media_ssrc, slot)),
      next_(video.first_media_sequence),
      next_parity_(video.first_repair_sequence),
      next_retransmission_(video.first_repair_sequence) {}

void SendTrack::open(TrackId id, const std::shared_ptr<const TrackFormat>& format, Time now) {
  const bool is_same = format_ && id == id_ && (format == format_ || *format == *format_);
  if (is_same && !ended_at_) {
    return;
  }
  ended_at_.reset();
  next_description_ = now;
  quick_descriptions_ = kQuickDescriptions;
  if (!is_same) {
    close_block(now);
    id_ = id;
    format_ = format;
    opened_at_ = now;
    // A receiver that misses the descriptions finds a hole here, and so holds the packets after it.
    const wire::SequenceNumber left_out = next_;
    first_ = next_ = next_ + 1;
    history_.push_back({SentPacket({left_out}, {}, now),
                        std::make_shared<wire::TrackDescription>(describe(true, now))});
    forget_old(now);
  }
}

std::vector<TrackPayload> SendTrack::packetize(const TrackFrame& frame) {
  return packetize_frame(frame, link_.payload_limit, next_buffer_++);
}

void SendTrack::send(TrackPayload payload, Time now) {
  lead_ = payload.presentation - now;
  frame_duration_ = payload.duration;
  if (next_ == first_) {
    // What was said before the first packet had no true time.
    opened_at_ = now;
    next_description_ = now;
    quick_descriptions_ = kQuickDescriptions;
  }
  send_due_descriptions(now);
  wire::MediaPacket packet = {std::exchange(next_, next_ + 1), timestamp_at(payload.presentation),
                              payload.marker, std::move(payload.bytes)};
  send_rtp({packet.marker, payload_type_of(*format_), packet.sequence.on_wire(), packet.timestamp,
            ssrc_},
           packet.payload, wire::Datagram::Kind::kMedia);
  ++sent_.packets;
  sent_.octets += static_cast<std::uint32_t>(packet.payload.size());
  held_ += ByteCount::of(packet.payload);
  history_.push_back({SentPacket(std::move(packet), {}, now)});
  block_closes_ = block_closes_.value_or(now + link_.block_time());
  if (++block_size_ == kLongestTrackBlock) {
    close_block(now);
  }
  plan_probes(payload.duration, now);
  last_sent_ = now;
  forget_old(now);
}

void SendTrack::end(Time now) {
  close_block(now);
  ended_at_ = ended_at_.value_or(now);
  next_probe_ = std::min(next_probe_, now);
}

void SendTrack::answer(std::span<const std::uint16_t> nacks, Time now) {
  constexpr int kMostAnswers = 8;  // for one packet, whatever a receiver asks
  // A receiver repeats each NACK within 10 ms, and asks again after the retry time.
  const Duration holdoff = link_.retry_time * 3 / 4;
  for (const std::uint16_t number : nacks) {
    Sent* sent = find(next_.nearest(number));
    if (sent == nullptr || sent->answered_at > now - holdoff || sent->answers == kMostAnswers) {
      continue;
    }
    sent->answered_at = now;
    ++sent->answers;
    for (int copy = 0; copy < (is_crowded_ ? 1 : link_.copies()); ++copy) {
      answers_.emplace(now + copy * kBetweenCopies, sent->packet.sequence());
    }
  }
}

std::optional<Time> SendTrack::deadline() const {
  return earliest({next_description_, block_closes_,
                   probes_left_ > 0 ? std::optional(next_probe_) : std::nullopt,
                   answers_.empty() ? std::nullopt : std::optional(answers_.begin()->first)});
}

SendTrack::Datagrams SendTrack::advance(Time now) {
  while (!answers_.empty() && answers_.begin()->first <= now) {
    retransmit(answers_.extract(answers_.begin()).mapped(), now);
  }
  if (block_closes_.value_or(Time::max()) <= now) {
    close_block(now);
  }
  send_due_descriptions(now);
  if (probes_left_ > 0 && next_probe_ <= now) {
    send_description(describe(false, now), now);
    --probes_left_;
    next_probe_ = now + kBetweenReminders;
  }
  return std::exchange(output_, {});
}

Time SendTrack::idle_from() const {
  const Duration wait = link_.nack_rounds() > 0 ? link_.latency : Duration();
  const Time opened = opened_at_ + kQuickDescriptions * kBetweenReminders;
  return last_sent_ ? std::max({*last_sent_ + wait, block_closes_.value_or(opened), opened})
                    : Time();
}

wire::TrackDescription SendTrack::describe(bool has_content, Time now) const {
  const std::int64_t frame_ticks = to_track_ticks(frame_duration_, *format_);
  wire::TrackDescription description = {
      .ssrc = ssrc_,
      .timestamp = timestamp_at(now + lead_),
      .media_ssrc = video_.media_ssrc,
      .token = token_,
      .video_timestamp = video_.timestamp_offset + wire::on_wire(wire::to_ticks(now + lead_)),
      .first_sequence = first_.on_wire(),
      .frame_ticks = static_cast<std::uint16_t>(std::clamp<std::int64_t>(frame_ticks, 0, 0xffff)),
      .is_opening = now - opened_at_ <= link_.latency + kDescriptionInterval,
  };
  if (has_content) {
    description.content = {static_cast<std::uint8_t>(format_->encoding),
                           static_cast<std::uint8_t>(format_->channels), id_.number,
                           static_cast<std::uint32_t>(format_->clock_rate), format_->caps};
  }
  return description;
}

// It fills in what holds for the slot, whichever format is described.
void SendTrack::send_description(wire::TrackDescription description, Time now) {
  description.sent_at = now;
  description.sent = sent_;
  description.next_sequence = next_.on_wire();
  description.round_trip = std::chrono::ceil<std::chrono::milliseconds>(link_.retry_time);
  description.report_interval = link_.report_interval;
  description.answers = link_.answers;
  description.wants_arrivals = link_.wants_arrivals;
  output_.push_back({wire::Datagram::Kind::kRtcp, wire::write_rtcp(description)});
}

void SendTrack::send_rtp(wire::RtpHeader header, ByteView payload, wire::Datagram::Kind kind) {
  header.payload_type = link_.is_encrypted ? wire::kTrackRepairPayloadType : header.payload_type;
  output_.push_back({kind, wire::write_rtp(header, payload)});
}

void SendTrack::send_due_descriptions(Time now) {
  if (next_description_.value_or(Time::max()) > now) {
    return;
  }
  send_description(describe(true, now), now);
  quick_descriptions_ = std::max(quick_descriptions_ - 1, 0);
  next_description_ = now + (quick_descriptions_ > 0 ? kBetweenReminders : kDescriptionInterval);
  forget_old(now);
  if (ended_at_ && now > *ended_at_ + link_.latency && quick_descriptions_ == 0) {
    next_description_.reset();
  }
}

void SendTrack::retransmit(wire::SequenceNumber sequence, Time now) {
  const Sent* sent = find(sequence);
  if (sent == nullptr) {
    return;
  }
  if (sent->description) {
    send_description(sequence + 1 == first_ ? describe(true, now) : *sent->description, now);
  } else {
    output_.push_back({wire::Datagram::Kind::kRepair,
                       wire::write_rtx(sent->packet.media(), ssrc_, next_retransmission_++)});
  }
}

void SendTrack::close_block(Time now) {
  const int sources = std::exchange(block_size_, 0);
  block_closes_.reset();
  ParityOrder order = {.rows = sources > 0 ? parity_rows(sources) : 0};
  if (order.rows == 0) {
    return;
  }
  for (auto sent = history_.end() - sources; sent != history_.end(); ++sent) {
    order.covered.push_back(&sent->packet);
  }
  const std::uint32_t timestamp = order.covered.back()->media().timestamp;
  for (const Bytes& payload : build_parity(order, ssrc_, link_.payload_limit, now)) {
    send_rtp({false, wire::kTrackRepairPayloadType, next_parity_++, timestamp,
              ssrc_ + wire::kForwardParity},
             payload, wire::Datagram::Kind::kRepair);
  }
}

// As many as NACKs leave to do. Parity at most doubles a track, unless the block is very short.
int SendTrack::parity_rows(int sources) {
  constexpr int kMostRowsOfFew = 3;
  if (!link_.sends_parity || is_crowded_) {
    return 0;
  }
  residual_.expect(link_.planned_loss());
  const double failure = link_.nack_failure();
  int rows = 0;
  while (rows < std::max(sources, kMostRowsOfFew) &&
         residual_(sources, rows) * failure > TrackLink::kResidualLoss) {
    ++rows;
  }
  return rows;
}

// Only a later packet shows a loss, so probes stand in where the next frame is far or overdue.
void SendTrack::plan_probes(Duration duration, Time now) {
  constexpr Duration kCloseFrames = 40ms;  // the time to notice that repair is planned for
  constexpr Duration kSoonestProbe = 5ms;  // past the fragments of one frame
  constexpr double kNegligibleLoss = 0.005;
  const Duration since = last_sent_ ? now - *last_sent_ : Duration::max();
  const Duration interval = duration > 0ms ? duration : since;
  next_probe_ = now + kSoonestProbe + (interval <= kCloseFrames ? interval * 3 / 2 : 0ms);
  probes_left_ = link_.loss.rate > kNegligibleLoss ? 3 : 1;
  if (link_.nack_rounds() == 0) {
    probes_left_ = 0;
  }
}

void SendTrack::forget_old(Time now) {
  // A receiver waits for data for a whole latency after it has noticed the loss.
  const Time oldest = now - link_.latency - kDescriptionInterval;
  while (std::ssize(history_) > block_size_ &&
         (history_.front().packet.sent_at < oldest || held_ > kMostTrackHistory ||
          history_.size() > kMostTrackPackets)) {
    held_ -= ByteCount::of(history_.front().packet.media().payload);
    history_.pop_front();
  }
}

SendTrack::Sent* SendTrack::find(wire::SequenceNumber sequence) {
  const std::int64_t age = next_ - sequence;
  return age > 0 && age <= std::ssize(history_) ? &history_[history_.size() - age] : nullptr;
}

std::uint32_t SendTrack::timestamp_at(Time presentation) const {
  return video_.timestamp_offset +
         static_cast<std::uint32_t>(to_track_ticks(presentation.time_since_epoch(), *format_));
}

}  // namespace triage::transport
