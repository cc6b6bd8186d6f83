// Real coded pictures that are a dark column of four slices.
#pragma once

#include <vector>

#include "core/base/bytes.hpp"
#include "core/base/codec.hpp"

namespace triage::sim {

struct DarkPicture {
  static constexpr int kRows = 4;

  Codec codec = Codec::kH264;
  int keyframes = 0;  // so far
  int since_keyframe = 0;
  int id_of_sets = 0;

  std::vector<Bytes> parameter_sets() const;
  Bytes row(int index) const;
};

}  // namespace triage::sim
