// Byte strings, and a count of bytes that cannot be mistaken for a count of packets.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace triage {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

inline Bytes to_bytes(ByteView view) {
  return {view.begin(), view.end()};
}

inline void append(Bytes& target, ByteView tail) {
  target.insert(target.end(), tail.begin(), tail.end());
}

inline ByteView without_trailing_zeros(ByteView bytes) {
  while (!bytes.empty() && bytes.back() == 0) {
    bytes = bytes.first(bytes.size() - 1);
  }
  return bytes;
}

// Signed, since a budget can be overdrawn.
class ByteCount {
 public:
  constexpr ByteCount() = default;
  constexpr explicit ByteCount(std::int64_t count) : count_(count) {}
  static constexpr ByteCount max() { return ByteCount(INT64_MAX); }
  static constexpr ByteCount of(ByteView bytes) { return ByteCount(std::ssize(bytes)); }

  constexpr std::int64_t count() const { return count_; }
  constexpr double real() const { return static_cast<double>(count_); }
  constexpr std::size_t size() const { return static_cast<std::size_t>(count_); }

  constexpr ByteCount operator+(ByteCount other) const { return ByteCount(count_ + other.count_); }
  constexpr ByteCount operator-(ByteCount other) const { return ByteCount(count_ - other.count_); }
  constexpr ByteCount operator*(std::int64_t times) const { return ByteCount(count_ * times); }
  constexpr ByteCount& operator+=(ByteCount other) { return *this = *this + other; }
  constexpr ByteCount& operator-=(ByteCount other) { return *this = *this - other; }
  constexpr auto operator<=>(const ByteCount&) const = default;

 private:
  std::int64_t count_ = 0;
};

}  // namespace triage
