#include "core/coding/rcpc/error_rates.hpp"

#include <algorithm>
#include <cmath>

namespace triage::rcpc {
namespace {

const Spectrum& spectrum_of(Rate rate) {
  static const std::vector<Spectrum> kSpectra = [] {
    std::vector<Spectrum> spectra;
    for (int index = 1; index < kRates; ++index) {
      spectra.emplace_back(code_of(rate_at(index)));
    }
    return spectra;
  }();
  return kSpectra[index_of(rate) - 1];
}

ErrorRates at_step(Rate rate, std::size_t step) {
  const std::span<const ErrorRates> measured = measured_error_rates(rate);
  return step < measured.size()
             ? measured[step]
             : spectrum_of(rate).union_bound(kLowestMeasuredSnr +
                                             kMeasuredSnrStep * static_cast<double>(step));
}

}  // namespace

ErrorRates error_rates(Rate rate, double snr) {
  if (rate == Rate::kUncoded) {
    return {-std::log1p(-channel_error_rate(snr)), channel_error_rate(snr)};
  }
  const double position = std::max(snr - kLowestMeasuredSnr, 0.0) / kMeasuredSnrStep;
  const auto step = static_cast<std::size_t>(position);
  const double share = position - std::floor(position);
  const ErrorRates below = at_step(rate, step);
  const ErrorRates above = at_step(rate, step + 1);
  const auto between = [share](double low, double high) {
    return std::pow(low, 1 - share) * std::pow(high, share);
  };
  return {between(below.events, above.events), between(below.bits, above.bits)};
}

double packet_error_rate(const ErrorRates& rates, std::size_t bytes) {
  return -std::expm1(-8 * static_cast<double>(bytes) * rates.events);
}

}  // namespace triage::rcpc
