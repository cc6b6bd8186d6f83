// An H.265 header says where its slice starts, but not where it ends. libavcodec finds that out: it
// decodes the picture by itself, with grey for its references.
#pragma once

#include "core/video/h265/slice_header.hpp"

namespace triage::conceal {

struct CodedSlice {
  h265::Slice slice;
  ByteView data;
};

// For each CTB in tile scan, whether one of the slices holds it. They are of one picture, in order.
// Empty if this libavcodec cannot tell.
std::vector<bool> find_decoded_ctbs(std::span<const CodedSlice> slices);

// The first CTB that a slice which has lost its end does not hold whole. It is not a dependent one.
int find_cut(const CodedSlice& cut);

}  // namespace triage::conceal
