#include "core/coding/rcpc/coder.hpp"

#include "core/coding/rcpc/viterbi.hpp"

namespace triage::rcpc {
namespace {

// For each step of the period and each five inputs, the bits that are sent.
using OutputTable = std::array<std::array<std::uint8_t, 2 * kStates>, kPeriod>;

OutputTable make_table(const Code& code) {
  OutputTable table{};
  for (int step = 0; step < kPeriod; ++step) {
    for (unsigned inputs = 0; inputs < 2 * kStates; ++inputs) {
      for (int output = 0; output < kOutputs; ++output) {
        if ((code.sent_at(step) >> output & 1) != 0) {
          table[step][inputs] = static_cast<std::uint8_t>(2 * table[step][inputs] +
                                                          (code.outputs_of(inputs) >> output & 1));
        }
      }
    }
  }
  return table;
}

const OutputTable& table_of(Rate rate) {
  static const auto kTables = [] {
    std::array<OutputTable, kRates> tables{};
    for (int index = 1; index < kRates; ++index) {
      tables[index] = make_table(code_of(rate_at(index)));
    }
    return tables;
  }();
  return kTables[index_of(rate)];
}

Bytes decide(SoftView soft) {
  Bytes bytes(soft.size() / 8);
  for (std::size_t bit = 0; bit < soft.size(); ++bit) {
    bytes[bit / 8] |= (soft[bit] < 0 ? 0x80 : 0) >> bit % 8;
  }
  return bytes;
}

}  // namespace

std::size_t coded_bits(std::size_t bytes, Rate rate) {
  constexpr Puncturing kTailSteps = (1U << kOutputs * kMemory) - 1;
  return bytes * bits_a_byte(rate) +
         (rate == Rate::kUncoded ? 0 : std::popcount(code_of(rate).puncturing & kTailSteps));
}

void encode(ByteView bytes, Rate rate, PackedBits& output) {
  if (rate == Rate::kUncoded) {
    for (const std::uint8_t byte : bytes) {
      output.add(byte, 8);
    }
    return;
  }
  const OutputTable& table = table_of(rate);
  std::array<int, kPeriod> counts{};
  for (int step = 0; step < kPeriod; ++step) {
    counts[step] = std::popcount(code_of(rate).sent_at(step));
  }
  unsigned inputs = 0;
  const auto add_steps = [&](std::uint8_t byte, int steps) {
    inputs = inputs << 8 | byte;
    std::uint32_t bits = 0;
    int count = 0;
    for (int step = 0; step < steps; ++step) {
      bits = bits << counts[step] | table[step][inputs >> (7 - step) & (2 * kStates - 1)];
      count += counts[step];
    }
    output.add(bits, count);
  };
  for (const std::uint8_t byte : bytes) {
    add_steps(byte, kPeriod);
  }
  add_steps(0, kMemory);
}

Bytes decode(SoftView soft, std::size_t bytes, Rate rate) {
  return rate == Rate::kUncoded ? decide(soft) : viterbi_vector(soft, bytes, code_of(rate));
}

}  // namespace triage::rcpc
