// Outages of exponential length at random times, as on a subscriber line.
#pragma once

#include "core/base/bytes.hpp"
#include "core/base/choice.hpp"
#include "core/base/random.hpp"
#include "core/base/setting_error.hpp"
#include "core/base/time.hpp"

namespace triage::channel {

// The values are public: applications set them as numbers.
enum class Impulses { kNone = 0, kRein = 1, kPein = 2, kShine = 3 };

std::span<const Choice<Impulses>> impulse_names();

constexpr SettingRange kImpulseLengthRange = {"impulse-length", 0, 60'000,
                                              "milliseconds, or 0 for the preset's"};
constexpr SettingRange kImpulseIntervalRange = {"impulse-interval", 1, 86'400'000,
                                                kImpulseLengthRange.unit, 0};

struct ImpulseSettings {
  Impulses preset = Impulses::kNone;
  // Means in milliseconds. Zero takes the preset's.
  double length = 0;
  double interval = 0;

  double mean_length() const;
  double mean_interval() const;
  bool is_on() const { return mean_length() > 0; }
  // Throws SettingError.
  void validate() const;
  auto operator<=>(const ImpulseSettings&) const = default;
};

constexpr Duration time_on_line(ByteCount size, double kbit_per_second) {
  return from_seconds(size.real() / 125 / kbit_per_second);
}

class ImpulseNoise {
 public:
  ImpulseNoise(const ImpulseSettings& settings, std::uint64_t seed)
      : settings_(settings), random_(seed) {}

  void configure(const ImpulseSettings& settings);
  // Whether a packet that is on the line for this time is lost. Packets come in order.
  bool hits(Time start, Time end);
  void restart_time() { slot_.reset(); }

 private:
  void draw();

  ImpulseSettings settings_;
  Random random_;
  std::optional<Time> slot_;  // each interval has one impulse, which starts anywhere in it
  Time onset_;
  Time quiet_from_ = Time::min();  // the end of those that have begun
};

}  // namespace triage::channel
