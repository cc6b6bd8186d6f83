#include "core/endpoint/session/encoder_steering.hpp"

#include <utility>

namespace triage::transport {

using namespace std::chrono_literals;

void EncoderSteering::set_ceiling(std::optional<int> ceiling) {
  if (ceiling != ceiling_) {
    const bool is_free = !ceiling_ || target_ >= *ceiling_;
    target_ = ceiling && is_free ? *ceiling : std::min(target_, ceiling.value_or(target_));
    ceiling_ = ceiling;
  }
}

void EncoderSteering::note_picture(ByteCount link_size, Time now) {
  made_.add(link_size, now);
  if (!ceiling_) {
    return;
  }
  model_.add(link_size, target_ * kBytesAKilobit, now);
  // At the start and after a stall may come a backlog, which was made for an earlier target.
  constexpr Duration kStall = 1500ms;
  if (std::exchange(last_picture_, now) < now - kStall) {
    trial_ = {now + kStall};
  }
  if (trial_ && now >= trial_->start) {
    trial_->made += link_size.real();
  }
  watch_for_deafness(now);
}

void EncoderSteering::note_skipped(Duration interval) {
  if (trial_) {
    trial_->start += interval;
  }
}

void EncoderSteering::steer(const std::optional<Offer>& offer) {
  // Each change costs some encoders a little, and this much is within their own error.
  constexpr double kLeastChange = 0.03;
  constexpr Duration kShortestDrain = 300ms;  // about a latency
  constexpr double kHighestTarget = 999'999;
  is_out_of_range_ = false;
  // A source that sends little lifts the limits, but shows no room for the ceiling.
  if (!offer || (target_ == ceiling_ && !offer->is_limit)) {
    target_ = ceiling_.value_or(0);
    return;
  }
  // A backlog that is worked off faster than the encoder follows makes the rate swing.
  const Duration drain_time =
      is_prompt_ ? kShortestDrain : std::max(kShortestDrain, 2 * model_.lag());
  const double kilobits = kBytesAKilobit * model_.overshoot();
  const double wanted =
      std::max(offer->rate - offer->backlog.real() / to_seconds(drain_time), offer->least) /
      kilobits;
  const int top = ceiling_.value_or(kHighestTarget);
  const int bottom = std::min(floor_, top);
  const int target = static_cast<int>(std::clamp<double>(wanted, bottom, top));
  is_out_of_range_ = offer->rate / kilobits < bottom;
  if (target == top || target == bottom || target_ < bottom ||
      std::abs(target - target_) > kLeastChange * target_) {
    target_ = target;
  }
}

// An encoder that has reached its own lowest rate has at least come down.
void EncoderSteering::watch_for_deafness(Time now) {
  constexpr Duration kTrialLength = 4s;  // past the lag of any encoder
  constexpr double kWellUnder = 0.7;     // of the ceiling
  constexpr double kWellOver = 1.4;      // times its target: past a keyframe and the headers
  const auto is_well_under = [this](double rate) { return rate < kWellUnder * *ceiling_; };
  if (!trial_ || !is_well_under(target_)) {
    trial_ = {trial_ ? std::max(trial_->start, now) : now};
  }
  trial_->highest_target = std::max(trial_->highest_target, target_);
  if (now - trial_->start < kTrialLength) {
    return;
  }
  const double made = trial_->made / kBytesAKilobit / to_seconds(now - trial_->start);
  is_ignored_ = made > kWellOver * trial_->highest_target;
  if (is_ignored_ && !is_well_under(made)) {
    warnings_.raise("encoder",
                    "the encoder makes " + std::to_string(std::lround(made)) +
                        " kbit/s when it is set to " + std::to_string(target_) +
                        ", so pictures are skipped or trimmed: give it a constant bit rate mode, "
                        "or set congestion-control=stream");
  }
  trial_ = {now};
}

}  // namespace triage::transport
