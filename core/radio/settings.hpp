#pragma once

#include "core/base/choice.hpp"
#include "core/base/latency.hpp"
#include "core/coding/rcpc/family.hpp"

namespace triage::radio {

// The values are public: applications set them as numbers.
enum class Scheme { kDual = 0, kDualNoDiscard = 1, kSorted = 2, kEqual = 3 };

std::span<const Choice<Scheme>> scheme_names();

struct Settings {
  Scheme scheme = Scheme::kDual;
  double snr = 2;                      // Es/N0 for a channel bit, in dB
  rcpc::Rate rate = rcpc::rate_at(4);  // 8/14, which loses 4% of short slices at 2 dB
  std::chrono::milliseconds latency = kDefaultLatency;

  // Throws SettingError.
  void validate() const;
};

}  // namespace triage::radio
