// Rate-compatible punctured convolutional codes: a mother code of rate 1/4 and memory 4, punctured
// with period 8. `experiment rcpc-search` found them; they are part of the radio format.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <string>

namespace triage::rcpc {

constexpr int kMemory = 4;
constexpr int kStates = 1 << kMemory;
constexpr int kOutputs = 4;
constexpr int kPeriod = 8;

// Bit 0 of a generator taps the newest input. Each taps both that and the oldest.
using Generators = std::array<unsigned, kOutputs>;
// Bit 4t + g is set if generator g's output is sent at step t of the period.
using Puncturing = std::uint32_t;

struct Code {
  Generators generators{};
  Puncturing puncturing = 0;

  constexpr unsigned sent_at(std::size_t step) const {
    return puncturing >> kOutputs * (step % kPeriod) & 0xf;
  }
  // Bit g is generator g's output. `inputs` holds the latest five, the newest lowest.
  constexpr unsigned outputs_of(unsigned inputs) const {
    unsigned outputs = 0;
    for (int output = 0; output < kOutputs; ++output) {
      outputs |= (std::popcount(inputs & generators[output]) & 1U) << output;
    }
    return outputs;
  }
};

// The values are in the format: 0 is uncoded, 1 is 8/9, and from 2 to 13 they are 8/10 to 8/32.
enum class Rate : std::uint8_t { kUncoded = 0, kStrongest = 13 };
constexpr int kRates = 14;

constexpr Rate rate_at(int index) {
  return static_cast<Rate>(index);
}

constexpr int index_of(Rate rate) {
  return static_cast<int>(rate);
}

// The channel bits for eight bits of data.
constexpr int bits_a_byte(Rate rate) {
  return index_of(rate) < 2 ? 8 + index_of(rate) : 6 + 2 * index_of(rate);
}

// Not for Rate::kUncoded.
Code code_of(Rate rate);

std::string name_of(Rate rate);
// Takes any fraction of the same value. Throws SettingError, which lists the rates.
Rate parse_rate(const std::string& setting, const std::string& text);

}  // namespace triage::rcpc
