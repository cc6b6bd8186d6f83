#pragma once

#include "core/video/h265/nal.hpp"

namespace triage::h265 {

// The numbers of scaling_list_data() as they are coded (7.3.4). Nothing here needs their meaning.
using ScalingLists = std::vector<int>;

template <typename Bits>
void code_scaling_lists(Fields<Bits>& io, ScalingLists& numbers) {
  std::size_t place = 0;
  const auto next = [&]() -> int& {
    numbers.resize(std::max(numbers.size(), place + 1));
    return numbers[place++];
  };
  for (int size_id = 0; size_id < 4; ++size_id) {
    for (int matrix = 0; matrix < 6; matrix += size_id == 3 ? 3 : 1) {
      io.u(1, next());
      if (numbers[place - 1] == 0) {
        io.ue(next(), matrix);
        continue;
      }
      const int count = (size_id == 0 ? 16 : 64) + (size_id > 1 ? 1 : 0);
      for (int index = 0; index < count; ++index) {
        io.se(next());
      }
    }
  }
}

}  // namespace triage::h265
