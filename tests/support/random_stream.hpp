// Legal streams of random macroblocks, for the syntax that x264 never writes.
#pragma once

#include "tests/support/streams.hpp"

namespace triage::test {

struct RandomRecipe {
  bool is_cabac = false;
  bool has_field_pictures = false;
  bool has_field_pairs = false;  // MBAFF
  int pic_order_cnt_type = 0;
  std::uint64_t seed = 1;
  int frames_a_gop = 13;  // odd
};

// Two GOPs of the form I P B P B..., with three slices a picture.
Stream random_stream(const RandomRecipe& recipe);

// Field pictures, MBAFF, both together, and each type of order count, in both entropy coders.
const std::vector<NamedStream>& random_streams();

}  // namespace triage::test
