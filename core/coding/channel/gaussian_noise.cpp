#include "core/coding/channel/gaussian_noise.hpp"

#include <cmath>

namespace triage::channel {

// The soft values are drawn from their own distribution, which is faster than rounding a normal
// one.
void GaussianNoise::set_snr(double snr) {
  kSnrRange.require(snr);
  const double scale = std::pow(10, snr / 20) / rcpc::kSoftAmplitude;
  for (int value = -kLargest; value < kLargest; ++value) {
    const double chance = std::erfc((rcpc::kSoftAmplitude - value - 0.5) * scale) / 2;
    at_most_[value + kLargest] = std::llround(chance * 0x1p32);
  }
  at_most_.back() = std::uint64_t{1} << 32;
  std::uint8_t index = 0;
  for (std::uint64_t entry = 0; entry < guide_.size(); ++entry) {
    while (at_most_[index] <= entry << kGuideShift) {
      ++index;
    }
    guide_[entry] = index;
  }
}

rcpc::SoftBits GaussianNoise::cross(ByteView packed) {
  rcpc::SoftBits soft(8 * packed.size());
  std::uint64_t bits = 0;
  for (std::size_t at = 0; at < soft.size(); ++at) {
    bits = at % 2 == 0 ? random_.bits() : bits >> 32;
    const int sign = 1 - 2 * (packed[at / 8] >> (7 - at % 8) & 1);
    soft[at] = static_cast<rcpc::SoftBit>(sign * draw(static_cast<std::uint32_t>(bits)));
  }
  return soft;
}

int GaussianNoise::draw(std::uint32_t uniform) const {
  int index = guide_[uniform >> kGuideShift];
  while (at_most_[index] <= uniform) {
    ++index;
  }
  return index - kLargest;
}

}  // namespace triage::channel
