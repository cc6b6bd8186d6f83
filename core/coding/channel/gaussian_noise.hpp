#pragma once

#include <array>

#include "core/base/random.hpp"
#include "core/base/setting_error.hpp"
#include "core/coding/rcpc/channel_bits.hpp"

namespace triage::channel {

constexpr double kLowestSnr = -30;   // dB; far below where any code works
constexpr double kHighestSnr = 100;  // dB; stands for no noise
constexpr SettingRange kSnrRange = {"snr", kLowestSnr, kHighestSnr,
                                    "dB of Es/N0 for a channel bit"};

// BPSK over white Gaussian noise, with soft output. `snr` is Es/N0 for a channel bit, in dB.
class GaussianNoise {
 public:
  // Both throw SettingError.
  GaussianNoise(double snr, std::uint64_t seed) : random_(seed) { set_snr(snr); }
  void set_snr(double snr);

  rcpc::SoftBits cross(ByteView packed);

 private:
  static constexpr int kLargest = 127;
  static constexpr int kGuideShift = 20;  // sets only the speed: a guide of 4 kB stays in cache

  int draw(std::uint32_t uniform) const;

  Random random_;
  // For a zero: of the 2^32 draws, how many give each soft value or a lower one.
  std::array<std::uint64_t, 2 * kLargest + 1> at_most_{};
  std::array<std::uint8_t, 1 << (32 - kGuideShift)> guide_{};  // where to start looking
};

}  // namespace triage::channel
