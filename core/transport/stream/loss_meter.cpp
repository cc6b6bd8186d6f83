#include "core/transport/stream/loss_meter.hpp"

#include <cmath>
#include <utility>

namespace triage::transport {

void LossMeter::add(std::uint16_t number, wire::LossTally& tally) {
  const wire::SequenceNumber sequence = highest_.value_or(wire::SequenceNumber()).nearest(number);
  // A jump this long is an outage or a stray, and says nothing of the link as it is now.
  if (!highest_ || std::abs(sequence - *highest_) >= kMemory - 1) {
    is_lost_.reset();
    highest_ = sequence + -1;
  }
  if (sequence <= *highest_) {
    take_back(sequence, tally);
    return;
  }
  const auto skipped = static_cast<std::uint32_t>(sequence - *highest_ - 1);
  for (wire::SequenceNumber next = *highest_ + 1; next <= sequence; next = next + 1) {
    is_lost_[slot(next)] = next != sequence;
  }
  highest_ = sequence;
  tally.expected += skipped + 1;
  tally.lost += skipped;
  tally.runs += skipped > 0 ? 1 : 0;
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

void ReceptionMeter::add_media(const wire::RtpHeader& header, Time now) {
  const std::uint32_t lost_before = tally_.lost;
  add(media_, header.sequence);
  media_lost_ += tally_.lost - lost_before;
  // RFC 3550, section 6.4.1.
  const std::uint32_t transit = wire::on_wire(wire::to_ticks(now)) - header.timestamp;
  const auto change =
      static_cast<std::int32_t>(transit - std::exchange(transit_, transit).value_or(transit));
  jitter_ += (std::abs(static_cast<double>(change)) - jitter_) / 16;
}

void ReceptionMeter::add_repair(const wire::RtpHeader& header, bool carries_media) {
  add(repair_, header.sequence);
  // Such media takes numbers that its meter never sees.
  if (carries_media) {
    media_ = {};
  }
}

void ReceptionMeter::fill_in(wire::Feedback& feedback) const {
  feedback.tally = tally_;
  feedback.fraction_lost = static_cast<std::uint8_t>(255 * recent_loss_);
  feedback.jitter = static_cast<std::uint32_t>(jitter_);
  feedback.media_lost = media_lost_;
}

void ReceptionMeter::add(LossMeter& meter, std::uint16_t number) {
  constexpr double kPacketsRemembered = 256;  // enough to tell 2% loss from none
  const wire::LossTally before = tally_;
  meter.add(number, tally_);
  const double kept = std::exp(-(tally_.expected - before.expected + 0.0) / kPacketsRemembered);
  const double lost = static_cast<std::int32_t>(tally_.lost - before.lost);
  recent_loss_ = std::clamp(recent_loss_ * kept + lost / kPacketsRemembered, 0.0, 1.0);
}

}  // namespace triage::transport
