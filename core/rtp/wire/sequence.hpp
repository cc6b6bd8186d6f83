// RTP's wrapping counters, extended to 64 bits once, where a packet enters.
#pragma once

#include <algorithm>
#include <chrono>
#include <compare>
#include <cstdint>

#include "core/base/time.hpp"

namespace triage::wire {

class SequenceNumber {
 public:
  constexpr SequenceNumber() = default;
  constexpr explicit SequenceNumber(std::int64_t value) : value_(value) {}

  constexpr std::int64_t value() const { return value_; }
  constexpr std::uint16_t on_wire() const { return static_cast<std::uint16_t>(value_); }
  // The number nearest to this one that has these low 16 bits.
  constexpr SequenceNumber nearest(std::uint16_t low_bits) const {
    return *this + static_cast<std::int16_t>(low_bits - on_wire());
  }

  constexpr SequenceNumber operator+(std::int64_t steps) const {
    return SequenceNumber(value_ + steps);
  }
  constexpr std::int64_t operator-(SequenceNumber other) const { return value_ - other.value_; }
  constexpr auto operator<=>(const SequenceNumber&) const = default;

 private:
  std::int64_t value_ = 0;
};

// A time on the 90 kHz media clock.
using Ticks = std::chrono::duration<std::int64_t, std::ratio<1, 90'000>>;

// By way of microseconds, since nanoseconds times the clock rate would overflow within days.
constexpr Ticks to_ticks(Time time) {
  return std::chrono::round<Ticks>(
      std::chrono::round<std::chrono::microseconds>(time.time_since_epoch()));
}

constexpr std::uint32_t on_wire(Ticks time) {
  return static_cast<std::uint32_t>(time.count());
}

// For the 16-bit fields that hold milliseconds.
constexpr std::uint16_t on_wire_milliseconds(std::chrono::milliseconds time) {
  return static_cast<std::uint16_t>(std::clamp<std::int64_t>(time.count(), 0, 0xffff));
}

// The time nearest to `reference` that has these low 32 bits.
constexpr Ticks nearest(Ticks reference, std::uint32_t low_bits) {
  return reference + Ticks(static_cast<std::int32_t>(low_bits - on_wire(reference)));
}

}  // namespace triage::wire
