// The list of codes that repair packets can have.
#pragma once

#include <array>

#include "core/coding/codes/reed_solomon.hpp"

namespace triage::wire {

// The low four bits of a repair payload's first byte, and the code's place in kCodes.
enum class Code { kReedSolomon = 0, kXor = 1, kInterleaved = 2, kCoarse = 3 };

struct CodeEntry {
  // The weight of the covered packet at `column`. Null where the payload has a form of its own.
  codes::Element (*factor)(int row, int column) = nullptr;
  // A quicker way to the sums of several rows, if there is one.
  std::vector<Bytes> (*encode)(std::span<const ByteView> sources, int first_row,
                               int count) = nullptr;
};

constexpr auto kCodes = std::to_array<CodeEntry>({
    {codes::coefficient, codes::encode_parity},
    {[](int /*row*/, int /*column*/) { return codes::Element{1}; }},
    {},
    {},
});

inline const CodeEntry& entry_of(Code code) {
  return kCodes.at(static_cast<std::size_t>(code));
}

// `count` parity symbols from `first_row` on, in a code that has factors.
inline std::vector<Bytes> encode(Code code, std::span<const ByteView> sources, int first_row,
                                 int count) {
  const CodeEntry& entry = entry_of(code);
  if (entry.encode != nullptr) {
    return entry.encode(sources, first_row, count);
  }
  std::vector<codes::Element> factors;
  for (int row = first_row; row < first_row + count; ++row) {
    for (int column = 0; column < std::ssize(sources); ++column) {
      factors.push_back(entry.factor(row, column));
    }
  }
  return codes::weighted_sums(factors, sources);
}

}  // namespace triage::wire
