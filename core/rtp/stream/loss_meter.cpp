#include "core/rtp/stream/loss_meter.hpp"

#include <cmath>
#include <utility>

#include "core/base/latency.hpp"

namespace triage::transport {

std::uint32_t LossMeter::add(std::uint16_t number, Duration latency, Time now,
                             wire::LossTally& tally) {
  // A thin stream is often silent for long, but seldom loses so many packets by chance.
  constexpr std::int64_t kShortestOutage = 8;
  const wire::SequenceNumber sequence = highest_.value_or(wire::SequenceNumber()).nearest(number);
  const std::int64_t gap = highest_ ? sequence - *highest_ - 1 : 0;
  const bool is_outage = gap >= kShortestOutage &&
                         now - highest_arrival_ > std::max<Duration>(latency, kDefaultLatency);
  // A longer jump than it remembers may be a stray.
  if (!highest_ || is_outage || std::abs(gap + 1) >= kMemory - 1) {
    is_lost_.reset();
    highest_ = sequence + -1;
  }
  if (sequence <= *highest_) {
    take_back(sequence, tally);
    return 0;
  }
  highest_arrival_ = now;
  const auto skipped = static_cast<std::uint32_t>(sequence - *highest_ - 1);
  for (wire::SequenceNumber next = *highest_ + 1; next <= sequence; next = next + 1) {
    is_lost_[slot(next)] = next != sequence;
  }
  highest_ = sequence;
  tally.expected += skipped + 1;
  tally.lost += skipped;
  tally.runs += skipped > 0 ? 1 : 0;
  return is_outage ? static_cast<std::uint32_t>(gap) : 0;
}

void LossMeter::take_back(wire::SequenceNumber sequence, wire::LossTally& tally) {
  if (!is_lost_[slot(sequence)]) {
    return;
  }
  is_lost_[slot(sequence)] = false;
  --tally.lost;
  const bool before = is_lost_[slot(sequence + -1)];
  if (before == is_lost_[slot(sequence + 1)]) {
    before ? ++tally.runs : --tally.runs;
  }
}

void ReceptionMeter::add_media(const wire::RtpHeader& header, Duration latency, Time now) {
  const std::uint32_t lost_before = tally_.lost;
  media_lost_ += add(media_, header.sequence, latency, now);
  media_lost_ += tally_.lost - lost_before;
  // RFC 3550, section 6.4.1.
  const std::uint32_t transit = wire::on_wire(wire::to_ticks(now)) - header.timestamp;
  const auto change =
      static_cast<std::int32_t>(transit - std::exchange(transit_, transit).value_or(transit));
  jitter_ += (std::abs(static_cast<double>(change)) - jitter_) / 16;
}

void ReceptionMeter::add_repair(const wire::RtpHeader& header, bool carries_media, Duration latency,
                                Time now) {
  add(repair_, header.sequence, latency, now);
  // Such media takes numbers that its meter never sees.
  if (carries_media) {
    media_ = {};
  }
}

void ReceptionMeter::add_track(const wire::RtpHeader& header, Duration latency, Time now) {
  add(tracks_[header.ssrc], header.sequence, latency, now);
  media_lost_ = tally_.lost;
}

void ReceptionMeter::fill_in(wire::Feedback& feedback) const {
  feedback.tally = tally_;
  feedback.fraction_lost = static_cast<std::uint8_t>(255 * recent_loss_);
  feedback.jitter = static_cast<std::uint32_t>(jitter_);
  feedback.media_lost = media_lost_;
}

std::uint32_t ReceptionMeter::add(LossMeter& meter, std::uint16_t number, Duration latency,
                                  Time now) {
  constexpr double kPacketsRemembered = 256;  // enough to tell 2% loss from none
  const wire::LossTally before = tally_;
  const std::uint32_t in_outage = meter.add(number, latency, now, tally_);
  const double kept = std::exp(-(tally_.expected - before.expected + 0.0) / kPacketsRemembered);
  const double lost = static_cast<std::int32_t>(tally_.lost - before.lost);
  recent_loss_ = std::clamp(recent_loss_ * kept + lost / kPacketsRemembered, 0.0, 1.0);
  return in_outage;
}

}  // namespace triage::transport
