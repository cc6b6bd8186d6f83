// Slices without a residual, which is all that Triage writes below H.265's slice header.
#pragma once

#include "core/video/h265/slice_header.hpp"

namespace triage::h265 {

// Slices that cover the range, with the header of `model` as far as that suits them. I slices are
// grey. P and B slices repeat the first picture of each list. Where the picture has temporal motion
// prediction, each CTB moves as it did in the collocated picture.
std::vector<Bytes> make_blank_slices(const Slice& model, CtbRange range);

}  // namespace triage::h265
