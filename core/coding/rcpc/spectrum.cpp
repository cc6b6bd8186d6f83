#include "core/coding/rcpc/spectrum.hpp"

#include <algorithm>
#include <cmath>

namespace triage::rcpc {
namespace {

constexpr int kMostSteps = 400;  // input bits; ends the endless paths of a catastrophic code
using Paths = std::array<std::vector<ErrorRates>, kStates>;  // by state, then by distance

Paths no_paths(std::size_t distances) {
  Paths paths;
  paths.fill(std::vector<ErrorRates>(distances));
  return paths;
}

// Returns whether any path is short enough to keep.
bool extend(const std::vector<ErrorRates>& from, unsigned inputs, int distance,
            std::vector<ErrorRates>& to) {
  bool is_alive = false;
  for (std::size_t old = 0; old + distance < to.size(); ++old) {
    to[old + distance].events += from[old].events;
    to[old + distance].bits += from[old].bits + (inputs & 1) * from[old].events;
    is_alive |= from[old].events > 0;
  }
  return is_alive;
}

}  // namespace

double channel_error_rate(double snr) {
  return std::erfc(std::pow(10, snr / 20)) / 2;
}

// The free distance is about half the channel bits of a period. Some more terms are enough.
Spectrum::Spectrum(const Code& code) : by_distance_(std::popcount(code.puncturing) * 3 / 4 + 2) {
  const auto distance_of = [&](unsigned inputs, int step) {
    return std::popcount(code.outputs_of(inputs) & code.sent_at(step));
  };
  for (int start = 0; start < kPeriod; ++start) {
    Paths paths = no_paths(by_distance_.size());
    paths[1][distance_of(1, start)] = {1.0 / kPeriod, 1.0 / kPeriod};
    bool is_alive = true;
    for (int step = start + 1; is_alive && step < kMostSteps; ++step) {
      Paths next = no_paths(by_distance_.size());
      is_alive = false;
      for (unsigned inputs = 2; inputs < 2 * kStates; ++inputs) {
        is_alive |= extend(paths[inputs / 2], inputs, distance_of(inputs, step),
                           inputs % kStates == 0 ? by_distance_ : next[inputs % kStates]);
      }
      paths = std::move(next);
    }
  }
}

int Spectrum::free_distance() const {
  return static_cast<int>(
      std::ranges::find_if(by_distance_, [](const ErrorRates& paths) { return paths.events > 0; }) -
      by_distance_.begin());
}

ErrorRates Spectrum::union_bound(double snr) const {
  ErrorRates bound;
  for (int distance = 1; distance < std::ssize(by_distance_); ++distance) {
    const double chance = channel_error_rate(snr + 10 * std::log10(distance));
    bound.events += by_distance_[distance].events * chance;
    bound.bits += by_distance_[distance].bits * chance;
  }
  return bound;
}

}  // namespace triage::rcpc
