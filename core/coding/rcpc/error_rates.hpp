// How often each code fails with soft decisions in white Gaussian noise. `snr` is Es/N0 in dB.
#pragma once

#include <span>

#include "core/coding/rcpc/spectrum.hpp"

namespace triage::rcpc {

// From the measured table, and past its end from the union bound.
ErrorRates error_rates(Rate rate, double snr);

// Wrong bits come in clusters, so it is the events that are independent, and not the bits.
double packet_error_rate(const ErrorRates& rates, std::size_t bytes);

// The table has a row for each coded rate, at this SNR and each step above it.
constexpr double kLowestMeasuredSnr = -8;  // dB; even 8/32 loses nearly every slice there
constexpr double kMeasuredSnrStep = 0.5;   // dB; rates between are interpolated
std::span<const ErrorRates> measured_error_rates(Rate rate);

}  // namespace triage::rcpc
