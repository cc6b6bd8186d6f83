#pragma once

#include <optional>
#include <vector>

#include "core/video/h264/bits.hpp"

namespace triage::h264 {

// Each list's delta_scale values as they are coded.
using ScalingLists = std::vector<std::optional<std::vector<int>>>;

// 7.3.2.1.1.1
template <typename Bits>
void code_scaling_lists(Fields<Bits>& io, ScalingLists& lists, std::size_t count) {
  constexpr std::size_t kSmallLists = 6;
  lists.resize(count);
  for (std::size_t index = 0; index < count; ++index) {
    if (!io.present(lists[index])) {
      continue;
    }
    std::vector<int>& deltas = *lists[index];
    const std::size_t size = index < kSmallLists ? 16 : 64;
    int scale = 8;
    for (std::size_t place = 0; place < size && scale != 0; ++place) {
      deltas.resize(std::max(deltas.size(), place + 1));
      io.se(deltas[place], -128, 127);
      scale = (scale + deltas[place] + 256) % 256;
    }
  }
}

}  // namespace triage::h264
