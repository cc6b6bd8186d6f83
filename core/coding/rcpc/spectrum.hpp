#pragma once

#include <vector>

#include "core/coding/rcpc/family.hpp"

namespace triage::rcpc {

// For each bit of data.
struct ErrorRates {
  double events = 0;  // in which the decoder leaves the right path
  double bits = 0;
};

// Of bits sent uncoded. `snr` is Es/N0 in dB.
double channel_error_rate(double snr);

// The paths that leave state zero and first return to it, by their distance on the channel.
class Spectrum {
 public:
  explicit Spectrum(const Code& code);

  int free_distance() const;
  // Tight where errors are rare.
  ErrorRates union_bound(double snr) const;

 private:
  std::vector<ErrorRates> by_distance_;  // paths, and their wrong bits, for each step of the period
};

}  // namespace triage::rcpc
