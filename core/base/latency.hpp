// The delay that sender and receiver together may add. It is set at both ends.
#pragma once

#include <chrono>

#include "core/base/setting_error.hpp"

namespace triage {

// As in rtpjitterbuffer. The longest keeps a receiver's memory within its bounds at usual rates.
constexpr std::chrono::milliseconds kDefaultLatency(200);
constexpr std::chrono::milliseconds kLongestLatency(10'000);
constexpr SettingRange kLatencyRange = {"latency", 0, kLongestLatency.count(), "milliseconds"};

inline void validate_latency(std::chrono::milliseconds latency) {
  kLatencyRange.require(latency);
}

}  // namespace triage
