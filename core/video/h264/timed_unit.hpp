#pragma once

#include <optional>

#include "core/base/time.hpp"
#include "core/video/h264/nal.hpp"

namespace triage::h264 {

struct Timing {
  std::optional<Time> pts;
  std::optional<Time> dts;
  std::optional<Duration> duration;

  bool operator==(const Timing&) const = default;
};

struct TimedUnit {
  AccessUnit unit;
  Timing timing;

  bool operator==(const TimedUnit&) const = default;
};

}  // namespace triage::h264
