#include "core/coding/channel/impulse_noise.hpp"

#include <array>
#include <cmath>

namespace triage::channel {
namespace {

struct Preset {
  double length;  // milliseconds, both
  double interval;
};
// By Impulses. Where only a length is set, the interval is that of the first.
constexpr auto kPresets = std::to_array<Preset>({{0, 2000}, {0.1, 10}, {5, 2000}, {30, 10'000}});

Duration from_milliseconds(double count) {
  return from_seconds(count / 1000);
}

}  // namespace

std::span<const Choice<Impulses>> impulse_names() {
  static constexpr auto kNames = std::to_array<Choice<Impulses>>({
      {Impulses::kNone, "none", "No preset"},
      {Impulses::kRein, "rein", "Repetitive: 0.1 ms every 10 ms"},
      {Impulses::kPein, "pein", "Prolonged: 5 ms every 2 s"},
      {Impulses::kShine, "shine", "Single and isolated: 30 ms every 10 s"},
  });
  return kNames;
}

double ImpulseSettings::mean_length() const {
  return length > 0 ? length : kPresets[static_cast<std::size_t>(preset)].length;
}

double ImpulseSettings::mean_interval() const {
  return interval > 0 ? interval : kPresets[static_cast<std::size_t>(preset)].interval;
}

void ImpulseSettings::validate() const {
  kImpulseLengthRange.require(length);
  kImpulseIntervalRange.require(interval);
}

void ImpulseNoise::configure(const ImpulseSettings& settings) {
  if (settings != settings_) {
    settings_ = settings;
    restart_time();
  }
}

bool ImpulseNoise::hits(Time start, Time end) {
  constexpr int kIntervalsRemembered = 64;  // a longer pause starts anew, to bound the draws
  if (!settings_.is_on()) {
    return false;
  }
  const Duration interval = from_milliseconds(settings_.mean_interval());
  if (!slot_ || start - *slot_ > kIntervalsRemembered * interval) {
    slot_ = start;
    quiet_from_ = Time::min();
    draw();
  }
  for (; onset_ < end; draw()) {
    const Duration length =
        from_milliseconds(-settings_.mean_length() * std::log1p(-random_.uniform()));
    quiet_from_ = std::max(quiet_from_, onset_ + length);
    *slot_ += interval;
  }
  return quiet_from_ > start;
}

void ImpulseNoise::draw() {
  onset_ = *slot_ + from_milliseconds(random_.uniform() * settings_.mean_interval());
}

}  // namespace triage::channel
