#include "core/video/h265/reference_set.hpp"

#include <algorithm>
#include <cstdlib>

namespace triage::h265 {
namespace {

constexpr int kLongestStepMinus1 = (1 << 15) - 1;  // order counts

ShortTermSet read_predicted(Fields<BitReader>& io, std::span<const ShortTermSet> earlier,
                            bool is_in_slice) {
  std::size_t delta_idx_minus1 = 0;
  if (is_in_slice) {
    io.ue(delta_idx_minus1, static_cast<std::uint32_t>(earlier.size() - 1));
  }
  bool is_negative = false;
  int magnitude_minus1 = 0;
  io.flag(is_negative);
  io.ue(magnitude_minus1, kLongestStepMinus1);

  ShortTermSet candidates = earlier[earlier.size() - 1 - delta_idx_minus1];
  candidates.push_back({});  // the picture that had that set
  ShortTermSet set;
  for (ShortTermEntry entry : candidates) {
    entry.delta += (magnitude_minus1 + 1) * (is_negative ? -1 : 1);
    if (bool is_kept = true; (io.flag(entry.is_used) || io.flag(is_kept)) && entry.delta != 0) {
      set.push_back(entry);
    }
  }
  sort_entries(set);
  return set;
}

template <typename Bits>
void code_listed(Fields<Bits>& io, ShortTermSet& set) {
  auto before = static_cast<std::size_t>(
      std::ranges::count_if(set, [](const ShortTermEntry& entry) { return entry.delta < 0; }));
  std::size_t after = set.size() - before;
  io.ue(before, kMostInReferenceSet);
  io.ue(after, kMostInReferenceSet);
  set.resize(before + after);
  for (std::size_t index = 0; index < set.size(); ++index) {
    const int previous = index == 0 || index == before ? 0 : set[index - 1].delta;
    int step_minus1 = std::abs(set[index].delta - previous) - 1;
    io.ue(step_minus1, kLongestStepMinus1);
    set[index].delta = previous + (step_minus1 + 1) * (index < before ? -1 : 1);
    io.flag(set[index].is_used);
  }
}

}  // namespace

void sort_entries(ShortTermSet& set) {
  std::ranges::sort(set, {}, [](const ShortTermEntry& entry) {
    return std::pair(entry.delta > 0, std::abs(entry.delta));
  });
}

void code_short_term_set(Fields<BitReader>& io, ShortTermSet& set,
                         std::span<const ShortTermSet> earlier, bool is_in_slice) {
  if (bool is_predicted = false; !earlier.empty() && io.flag(is_predicted)) {
    set = read_predicted(io, earlier, is_in_slice);
  } else {
    code_listed(io, set);
  }
  io.require(set.size() <= kMostInReferenceSet);
}

void code_short_term_set(Fields<BitWriter>& io, const ShortTermSet& set,
                         std::span<const ShortTermSet> earlier, bool /*is_in_slice*/) {
  if (bool is_predicted = false; !earlier.empty()) {
    io.flag(is_predicted);
  }
  ShortTermSet copy = set;
  code_listed(io, copy);
}

}  // namespace triage::h265
