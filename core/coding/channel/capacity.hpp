// What a link can carry over time: a constant rate, steps, or a recorded trace.
#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"

namespace triage::channel {

// What may leave at each time of a trace, as Mahimahi defines it.
constexpr ByteCount kOpportunitySize{1500};

// Cheap to copy. All durations count from its start.
class Capacity {
 public:
  // A rate in kbit/s, or steps such as "2500@5+700@10+2500": each is kbit/s@seconds, 0 is an
  // outage, and the last rate lasts. Throws SettingError.
  static Capacity from_steps(std::string_view text);
  // The times of the delivery opportunities, in order. The trace starts over at the last of them.
  // Throws SettingError.
  static Capacity from_trace(std::vector<Duration> opportunities);

  // A trace from a place that the seed picks, never inside an outage. Steps stay as they are.
  Capacity for_seed(std::uint64_t seed) const;

  // How many bytes the link can carry before this time.
  double bytes_before(Duration time) const;
  // When it has carried this many bytes, above 0. Nothing if it never does.
  std::optional<Duration> time_of(double bytes) const;
  double kbit_per_second(Duration from, Duration to) const;

 private:
  struct Step {
    Duration start;
    double bytes_before;
    double bytes_per_second;
  };

  Capacity() = default;
  std::int64_t opportunities_before(Duration place) const;

  // One of these two is set.
  std::vector<Step> steps_;
  std::shared_ptr<const std::vector<Duration>> trace_;
  Duration trace_start_{};
};

}  // namespace triage::channel
