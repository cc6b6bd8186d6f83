#include "core/rtp/track/send_track.hpp"

#include <algorithm>
#include <iterator>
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
    15ms;  // descriptions or probes; past a short burst of losses
constexpr std::size_t kLongestTrackBlock = 32;  // packets; longer blocks save little more parity
// Answers may take this many times the bytes of the track, whatever a receiver asks.
constexpr int kMostAnswersAPacket = 4;

StreamIdentity identity_of_track(const StreamIdentity& video, std::uint32_t slot) {
  StreamIdentity identity = video;
  identity.repair_payload_type = wire::kTrackRepairPayloadType;
  identity.media_ssrc = wire::track_ssrc(video.media_ssrc, slot);
  identity.repair_ssrc = identity.media_ssrc + wire::kForwardParity;
  return identity;
}

}  // namespace

SendTrack::SendTrack(const StreamIdentity& video, wire::Token token, std::uint32_t slot,
                     const TrackLink& link)
    : link_(link),
      video_(video),
      token_(token),
      stream_(identity_of_track(video, slot),
              PacketHistory(wire::track_ssrc(video.media_ssrc, slot)), nullptr) {}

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
    first_ = stream_.number({}, 0, false).sequence + 1;
    format_changes_.push_back({describe(true, now)});
    forget_old(now);
  }
}

std::vector<TrackPayload> SendTrack::packetize(const TrackFrame& frame) {
  return packetize_frame(frame, link_.payload_limit, next_buffer_++);
}

void SendTrack::send(TrackPayload payload, Time now) {
  lead_ = payload.presentation - now;
  frame_duration_ = payload.duration;
  if (stream_.next_sequence() == first_) {
    // What was said before the first packet had no true time.
    opened_at_ = now;
    next_description_ = now;
    quick_descriptions_ = kQuickDescriptions;
  }
  send_due_descriptions(now);
  stream_.set_payload_type(link_.is_encrypted ? wire::kTrackRepairPayloadType
                                              : payload_type_of(*format_));
  // Each byte is worth one.
  const ByteCount size = wire::wire_size(ByteCount::of(payload.bytes));
  block_.push_back(&stream_.send_media(payload.bytes, {size, size.real()},
                                       timestamp_at(payload.presentation), payload.marker, now));
  take_packets();
  answer_budget_.fill(kMostAnswersAPacket * (size + link_.wrapping).real());
  // The commands behind a lost one wait for its parity, and must be in time too.
  block_closes_ = block_closes_.value_or(now + link_.block_time() / (carries_commands() ? 3 : 1));
  if (block_.size() == kLongestTrackBlock) {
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

void SendTrack::answer(std::span<const std::uint16_t> numbers, bool is_news, Time now) {
  // At this price for a byte, each packet is worth sending, and no spare copy is.
  constexpr allocate::Price kPriceWithoutRoom = 0.9;

  std::vector<std::uint16_t> packets(numbers.begin(), numbers.end());
  std::erase_if(packets,
                [&](std::uint16_t number) { return answer_with_description(number, now); });
  if (is_news) {
    allow_again(recent_nacks_, packets);
  }
  retransmitter_.expect(link_.planned_loss());
  Retransmissions answer = retransmitter_.answer(
      packets,
      {.arq = Arq::kResend,
       .window = format_->is_sound() ? repair_window(link_.latency) : memory(),
       .retry_time = link_.retry_time,
       .allowance = answer_budget_.credit(),
       .price = is_crowded_ ? kPriceWithoutRoom : 0,
       .trailer = link_.wrapping},
      recent_nacks_, now);
  answer_budget_.take(answer.bytes);
  std::ranges::move(answer.packets, std::back_inserter(output_));
}

std::optional<Time> SendTrack::deadline() const {
  return earliest({next_description_, block_closes_,
                   probes_left_ > 0 ? std::optional(next_probe_) : std::nullopt});
}

SendTrack::Datagrams SendTrack::advance(Time now) {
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
      .ssrc = stream_.departed().media_ssrc,
      .sent_at = now,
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
  description.sent = stream_.departed().media;
  description.next_sequence = stream_.next_sequence().on_wire();
  description.round_trip = std::chrono::ceil<std::chrono::milliseconds>(link_.retry_time);
  description.report_interval = link_.report_interval;
  description.answers = link_.answers;
  description.wants_arrivals = link_.wants_arrivals;
  output_.push_back({wire::Datagram::Kind::kRtcp, wire::write_rtcp(description)});
}

// Descriptions leave in turn with the packets, so these count as sent.
void SendTrack::take_packets() {
  for (wire::Datagram& datagram : stream_.take_output()) {
    stream_.note_departure(datagram);
    output_.push_back(std::move(datagram));
  }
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

bool SendTrack::answer_with_description(std::uint16_t number, Time now) {
  const auto change =
      std::ranges::find(format_changes_, static_cast<std::uint16_t>(number + 1),
                        [](const auto& one) { return one.description.first_sequence; });
  if (change == format_changes_.end()) {
    return false;
  }
  if (change->answered_at <= now - link_.retry_time) {
    change->answered_at = now;
    const bool is_present = change->description.first_sequence == first_.on_wire();
    send_description(is_present ? describe(true, now) : change->description, now);
  }
  return true;
}

void SendTrack::close_block(Time now) {
  block_closes_.reset();
  const int rows = block_.empty() ? 0 : parity_rows(static_cast<int>(block_.size()));
  const ParityOrder order = {std::exchange(block_, {}), rows};
  if (rows == 0) {
    return;
  }
  for (const Bytes& payload :
       build_parity(order, stream_.history().ssrc(), link_.payload_limit, now)) {
    stream_.send_repair(payload, now);
  }
  take_packets();
}

// As many as NACKs leave to do. Parity at most doubles a track, unless the block is very short.
int SendTrack::parity_rows(int sources) {
  constexpr int kMostRowsOfFew = 3;
  if (!link_.sends_parity || is_crowded_) {
    return 0;
  }
  // Commands are too few to measure their loss soon, and their NACKs take the video's link.
  constexpr double kLeastLossOfCommands = 0.1;
  channel::LossModel loss = link_.planned_loss();
  loss.rate = std::max(loss.rate, carries_commands() ? kLeastLossOfCommands : 0);
  residual_.expect(loss);
  const double failure = carries_commands() ? 1 : link_.nack_failure();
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

// A receiver waits for data for a whole latency after it has noticed the loss.
Duration SendTrack::memory() const {
  return link_.latency + kDescriptionInterval;
}

void SendTrack::forget_old(Time now) {
  constexpr std::size_t kMostChanges = 64;  // as many as a receiver holds

  PacketHistory& history = stream_.history();
  history.forget_before(now - memory(),
                        block_.empty() ? std::nullopt : std::optional(block_.front()->sequence()));
  answer_budget_.limit_to(kMostAnswersAPacket * (history.held() + link_.payload_limit).real());
  while (!format_changes_.empty() &&
         (format_changes_.size() > kMostChanges ||
          format_changes_.front().description.sent_at < now - memory())) {
    format_changes_.pop_front();
  }
}

std::uint32_t SendTrack::timestamp_at(Time presentation) const {
  return video_.timestamp_offset +
         static_cast<std::uint32_t>(to_track_ticks(presentation.time_since_epoch(), *format_));
}

}  // namespace triage::transport
