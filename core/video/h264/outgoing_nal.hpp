#pragma once

#include "core/base/importance.hpp"
#include "core/video/h264/nal.hpp"

namespace triage::h264 {

struct OutgoingNal {
  ByteView bytes;
  Importance importance = 0;
  bool is_new_set = false;  // a parameter set that no receiver has yet
};

// `importances` are the slices'. Throws for a unit past kLongestNal.
std::vector<OutgoingNal> list_nals(std::span<const Bytes> unit,
                                   std::span<const Importance> importances);

}  // namespace triage::h264
