#pragma once

#include "gst/timing/departure_clock.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// Times the pictures of a pipe, which may come from a live encoder or from a file that could be
// read at any speed. A file keeps the pipe full, and is paced by its timestamps.
class PipePace {
 public:
  // What happened since the previous picture.
  struct Supply {
    Duration idle{};               // spent waiting for bytes
    std::int64_t short_reads = 0;  // that found the pipe far from full
  };

  Time depart(const Frame& picture, const Supply& supply, Time now) {
    // A file's first and last reads may be short too.
    constexpr std::int64_t kShortReadsOfAnEncoder = 4;
    // An encoder that started first fills the pipe as a file does. Reading 0.1% too fast works
    // that off, and is ten times any clock's drift.
    constexpr int kGain = 1000;
    short_reads_ =
        std::min(short_reads_ + (start_ ? supply.short_reads : 0), kShortReadsOfAnEncoder);
    start_ = start_.value_or(picture.dts);
    const Time live = live_.depart({picture.dts, picture.duration, now, supply.idle});
    return short_reads_ == kShortReadsOfAnEncoder ? live
                                                  : picture.dts - (picture.dts - *start_) / kGain;
  }

 private:
  gst::DepartureClock live_{gst::SourceKind::kPipe, {}};
  std::optional<Time> start_;
  std::int64_t short_reads_ = 0;
};

}  // namespace triage::bridge
