#pragma once

#include "core/base/bytes.hpp"

namespace triage::rcpc {

// A received bit: positive for 0, negative for 1, and larger the surer it is.
using SoftBit = std::int8_t;
using SoftBits = std::vector<SoftBit>;
using SoftView = std::span<const SoftBit>;

// Of a bit that has no noise. It leaves room for noise of three times the signal before clipping.
constexpr int kSoftAmplitude = 32;

// Bits for the channel, eight to a byte, the first in the highest place.
class PackedBits {
 public:
  // The low `count` of at most 32 bits, the highest first.
  void add(std::uint32_t bits, int count) {
    pending_ = pending_ << count | bits;
    for (pending_count_ += count; pending_count_ >= 8; pending_count_ -= 8) {
      bytes_.push_back(static_cast<std::uint8_t>(pending_ >> (pending_count_ - 8)));
    }
  }

  std::size_t count() const { return 8 * bytes_.size() + pending_count_; }

  // Zeros fill the last byte.
  Bytes finish() && {
    add(0, (8 - pending_count_) % 8);
    return std::move(bytes_);
  }

 private:
  Bytes bytes_;
  std::uint64_t pending_ = 0;
  int pending_count_ = 0;
};

// Hard decisions.
inline SoftBits to_soft(ByteView packed) {
  SoftBits soft(8 * packed.size());
  for (std::size_t bit = 0; bit < soft.size(); ++bit) {
    soft[bit] = (packed[bit / 8] << bit % 8 & 0x80) != 0 ? -kSoftAmplitude : kSoftAmplitude;
  }
  return soft;
}

}  // namespace triage::rcpc
