#include "tests/support/plain_viterbi.hpp"

namespace triage::rcpc {
namespace {

// How well each combination of outputs agrees with what was received at one step.
std::array<int, 1 << kOutputs> agreements(unsigned sent, SoftView::iterator& next) {
  std::array<int, 1 << kOutputs> table{};
  for (int output = 0; output < kOutputs; ++output) {
    const int received = (sent >> output & 1) != 0 ? *next++ : 0;
    for (int lower = 0; lower < 1 << output; ++lower) {
      table[lower | 1 << output] = table[lower] - received;
      table[lower] += received;
    }
  }
  return table;
}

}  // namespace

Bytes viterbi_plain(SoftView soft, std::size_t bytes, const Code& code) {
  std::array<unsigned, 2 * kStates> outputs{};
  for (unsigned inputs = 0; inputs < outputs.size(); ++inputs) {
    outputs[inputs] = code.outputs_of(inputs);
  }
  std::array<std::int64_t, kStates> metrics{};
  std::fill(metrics.begin() + 1, metrics.end(), -kStartPenalty);
  std::vector<std::uint16_t> from_high(8 * bytes + kMemory);
  auto next = soft.begin();
  for (std::size_t step = 0; step < from_high.size(); ++step) {
    const auto agreement = agreements(code.sent_at(step), next);
    const std::array<std::int64_t, kStates> before = metrics;
    unsigned choices = 0;
    for (unsigned state = 0; state < kStates; ++state) {
      const std::int64_t low = before[state / 2] + agreement[outputs[state]];
      const std::int64_t high = before[(state + kStates) / 2] + agreement[outputs[state + kStates]];
      metrics[state] = std::max(low, high);
      choices |= (high > low ? 1U : 0U) << state;
    }
    from_high[step] = static_cast<std::uint16_t>(choices);
  }
  Bytes data(bytes + 1);
  unsigned state = 0;
  for (std::size_t step = from_high.size(); step-- > 0;) {
    data[step / 8] |= (state & 1) << (7 - step % 8);
    state = (state + kStates * (from_high[step] >> state & 1)) / 2;
  }
  data.pop_back();
  return data;
}

}  // namespace triage::rcpc
