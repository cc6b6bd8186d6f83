// CABAC's arithmetic decoder (9.3.3.2) and encoder (9.3.4). Like BitReader and BitWriter, they
// share an interface: each call takes the bin to write and returns the bin in the stream.
#pragma once

#include "core/video/nal/bits.hpp"
#include "core/video/nal/cabac_state.hpp"

namespace triage::video {

// By how many bits a range has fallen below its nine.
inline int renormalising_shift(std::uint32_t range) {
  return __builtin_clz(range) - 23;
}

class CabacDecoder {
 public:
  using Bits = BitReader;

  // Takes over from `bits`, which is at a byte boundary.
  explicit CabacDecoder(const BitReader& bits)
      : bytes_(bits.bytes()), next_byte_(bits.position() / 8) {
    refill();
  }

  [[gnu::always_inline]] bool bin(CabacState& context, bool /*value*/) {
    const auto state = static_cast<unsigned>(context);
    const CabacStep& step = kCabacSteps[state];
    const std::uint32_t lps_range = step.lps_range(range_);
    const std::uint32_t mps_range = range_ - lps_range;
    const std::uint64_t split = std::uint64_t{mps_range} << spare_;
    // Bins are random by design, so masks are faster here than branches.
    const auto lps_mask =
        static_cast<std::uint64_t>(static_cast<std::int64_t>(split - 1 - offset_) >> 63);
    offset_ -= split & lps_mask;
    range_ = mps_range ^ ((mps_range ^ lps_range) & static_cast<std::uint32_t>(lps_mask));
    context = step.next[lps_mask & 1];
    renormalise();
    return ((state ^ lps_mask) & 1) != 0;
  }

  [[gnu::always_inline]] bool bypass(bool /*value*/) {
    consume(1);
    const std::uint64_t split = std::uint64_t{range_} << spare_;
    const bool one = offset_ >= split;
    offset_ -= split & -static_cast<std::uint64_t>(one);
    return one;
  }

  // After a one, the decoder is spent.
  bool terminate(bool /*value*/) {
    range_ -= 2;
    if (offset_ >= std::uint64_t{range_} << spare_) {
      return true;
    }
    renormalise();
    return false;
  }

  // Hands the stream back to `bits`, after terminate() gave a one.
  void finish(BitReader& bits) const { bits.skip(position() - bits.position()); }

  std::size_t position() const { return 8 * next_byte_ - spare_; }
  bool ok() const { return position() <= 8 * bytes_.size(); }

 private:
  [[gnu::always_inline]] void renormalise() {
    const int shift = renormalising_shift(range_);
    range_ <<= shift;
    consume(shift);
  }

  [[gnu::always_inline]] void consume(int count) {
    spare_ -= count;
    if (spare_ < 0) [[unlikely]] {
      refill();
    }
  }

  [[gnu::always_inline]] void refill() {
    constexpr int kBits = 48;
    offset_ = offset_ << kBits | load_padded(bytes_, next_byte_) >> (64 - kBits);
    next_byte_ += kBits / 8;
    spare_ += kBits;
  }

  ByteView bytes_;
  std::size_t next_byte_;
  std::uint64_t offset_ = 0;  // codIOffset, followed by spare_ bits that were read ahead
  int spare_ = -9;
  std::uint32_t range_ = 510;
};

class CabacEncoder {
 public:
  using Bits = BitWriter;

  // Takes over from `bits`, which is at a byte boundary.
  explicit CabacEncoder(BitWriter& bits) : bytes_(&bits.bytes()) {}

  bool bin(CabacState& context, bool value) {
    const auto state = static_cast<unsigned>(context);
    const CabacStep& step = kCabacSteps[state];
    const std::uint32_t lps_range = step.lps_range(range_);
    const std::uint32_t is_lps = (state ^ static_cast<unsigned>(value)) & 1;
    range_ -= lps_range;
    low_ += range_ & -is_lps;
    range_ ^= (range_ ^ lps_range) & -is_lps;
    context = step.next[is_lps];
    renormalise();
    return value;
  }

  bool bypass(bool value) {
    low_ = 2 * low_ + (value ? range_ : 0);
    ++pending_;
    emit_byte();
    return value;
  }

  // After a one, the encoder is spent.
  bool terminate(bool value) {
    range_ -= 2;
    if (value) {
      low_ += range_;
    } else {
      renormalise();
    }
    return value;
  }

  // Writes the end of the code word, whose last bit is a one, after terminate() took a one.
  void finish(BitWriter& bits) {
    low_ |= 1;
    shift_out(kWindow / 2);
    shift_out(kWindow / 2);
    bits.bits(pending_, take_bits(pending_));
  }

  std::size_t position() const { return 8 * bytes_->size() + pending_; }
  static bool ok() { return true; }

 private:
  static constexpr int kWindow = 10;

  void renormalise() {
    const int shift = renormalising_shift(range_);
    range_ <<= shift;
    shift_out(shift);
  }

  void shift_out(int count) {
    low_ <<= count;
    pending_ += count;
    emit_byte();
  }

  void emit_byte() {
    if (pending_ >= 8) {
      const auto byte = static_cast<std::uint8_t>(take_bits(8));
      pending_ -= 8;
      bytes_->push_back(byte);
    }
  }

  // Removes the highest pending bits, and carries any overflow into the bytes already written.
  std::uint32_t take_bits(int count) {
    const int below = kWindow + pending_ - count;
    const std::uint32_t taken = low_ >> below;
    low_ &= (1U << below) - 1;
    if (taken >> count != 0) {
      for (auto byte = bytes_->rbegin(); ++*byte == 0;) {
        ++byte;
      }
    }
    return taken;
  }

  Bytes* bytes_;
  std::uint32_t low_ = 0;  // codILow, below pending_ bits that are not written yet
  int pending_ = -1;       // the very first bit is always zero, and is left out
  std::uint32_t range_ = 510;
};

}  // namespace triage::video
