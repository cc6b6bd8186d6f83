// Bit strings, read and written through one interface. Each call takes the value to write and
// returns the value that stands in the stream, so one description of a syntax structure serves
// both directions. A reader ignores the values that it is given.
#pragma once

#include <bit>
#include <cstring>

#include "core/base/bytes.hpp"

namespace triage::video {

// The eight bytes at `offset` as a big-endian number. Bytes past the end count as zero.
inline std::uint64_t load_padded(ByteView bytes, std::size_t offset) {
  std::uint64_t word = 0;
  if (offset + sizeof word <= bytes.size()) [[likely]] {
    std::memcpy(&word, bytes.data() + offset, sizeof word);
    return std::endian::native == std::endian::little ? __builtin_bswap64(word) : word;
  }
  for (std::size_t at = offset; at < offset + sizeof word; ++at) {
    word = word << 8 | (at < bytes.size() ? bytes[at] : 0);
  }
  return word;
}

// Codes 1, 2, 3, 4... stand for 1, -1, 2, -2... (9.1.1).
constexpr std::int32_t signed_of_code(std::uint32_t code) {
  const auto magnitude = static_cast<std::int32_t>(code / 2 + code % 2);
  return code % 2 == 1 ? magnitude : -magnitude;
}

constexpr std::uint32_t code_of_signed(std::int32_t value) {
  const auto twice = 2 * static_cast<std::uint32_t>(value);
  return value > 0 ? twice - 1 : -twice;
}

// A failure sticks, so a parser reads straight down and checks once.
class BitReader {
 public:
  static constexpr bool kReads = true;

  explicit BitReader(ByteView rbsp, std::size_t position = 0);

  std::uint32_t peek() const {
    return static_cast<std::uint32_t>(load_padded(bytes_, position_ / 8) << position_ % 8 >> 32);
  }
  void skip(std::size_t count) { position_ += count; }

  // At most 32.
  std::uint32_t bits(int count, std::uint32_t /*value*/ = 0) {
    const auto result = static_cast<std::uint32_t>(std::uint64_t{peek()} << count >> 32);
    skip(count);
    return result;
  }
  bool flag(bool /*value*/ = false) { return bits(1) != 0; }
  // A run of zeros and the one that ends it.
  int zeros(int /*count*/ = 0) {
    const std::uint32_t next = peek();
    require(next != 0);
    const int count = std::countl_zero(next | 1);
    skip(count + 1);
    return count;
  }
  std::uint32_t ue(std::uint32_t /*value*/ = 0) {
    const int length = zeros();
    return (1U << length) - 1 + bits(length);
  }
  std::int32_t se(std::int32_t /*value*/ = 0) { return signed_of_code(ue()); }

  // more_rbsp_data() of the standard.
  bool more_data(bool /*more*/ = false) const { return position_ < stop_bit_; }
  std::size_t position() const { return position_; }
  std::size_t stop_bit() const { return stop_bit_; }
  ByteView bytes() const { return bytes_; }

  void require(bool condition) { failed_ |= !condition; }
  // False after a failed requirement, and after reading into the stop bit.
  bool ok() const { return !failed_ && position_ <= stop_bit_; }

 private:
  ByteView bytes_;
  std::size_t position_;
  std::size_t stop_bit_ = 0;
  bool failed_ = false;
};

class BitWriter {
 public:
  static constexpr bool kReads = false;

  std::uint32_t bits(int count, std::uint32_t value) {
    pending_ = pending_ << count | (value & ((std::uint64_t{1} << count) - 1));
    for (pending_count_ += count; pending_count_ >= 8; pending_count_ -= 8) {
      bytes_.push_back(static_cast<std::uint8_t>(pending_ >> (pending_count_ - 8)));
    }
    return value;
  }
  bool flag(bool value) { return bits(1, value ? 1 : 0) != 0; }
  int zeros(int count) {
    bits(count + 1, 1);
    return count;
  }
  std::uint32_t ue(std::uint32_t value) {
    bits(zeros(static_cast<int>(std::bit_width(value + 1)) - 1), value + 1);
    return value;
  }
  std::int32_t se(std::int32_t value) { return signed_of_code(ue(code_of_signed(value))); }

  static bool more_data(bool more) { return more; }
  std::size_t position() const { return 8 * bytes_.size() + pending_count_; }

  void require(bool condition) { failed_ |= !condition; }
  bool ok() const { return !failed_; }

  // Copies bits [begin, end) of `source`.
  void copy(ByteView source, std::size_t begin, std::size_t end);
  void trailing_bits();
  // The whole bytes written so far.
  Bytes& bytes() { return bytes_; }

 private:
  Bytes bytes_;
  std::uint64_t pending_ = 0;
  int pending_count_ = 0;
  bool failed_ = false;
};

constexpr int bits_to_byte_boundary(std::size_t position) {
  return static_cast<int>(-position % 8);
}

// A NAL unit without its emulation prevention bytes, header byte included, and back (7.4.1).
Bytes unescape(ByteView nal);
Bytes escape(ByteView rbsp);

}  // namespace triage::video
