// Macroblocks that stand in for lost ones. None has a residual.
#pragma once

#include "core/video/conceal/motion_guess.hpp"
#include "core/video/h264/motion/motion_tracker.hpp"

namespace triage::conceal {

// A slice of the same picture as `model` that fills `hole` from `references` along `guesses`,
// one for each macroblock. Its motion goes into the tracker.
Bytes make_moving_slice(h264::Slice model, const Hole& hole, const h264::ReferenceLists& references,
                        std::span<const Guess> guesses, h264::MotionTracker& tracker);

// A slice that copies from the first of `references`, which are those of a P slice.
Bytes make_still_slice(h264::Slice model, const Hole& hole, const h264::ReferenceLists& references,
                       const h264::DecodingState& state);

// A slice that copies from the first reference of `model`, which is a P slice.
Bytes make_skipped_slice(h264::Slice model, const Hole& hole);

// A grey slice, for when there is nothing to predict from.
Bytes make_grey_slice(h264::Slice model, const Hole& hole);

// Lengthens a slice by `count` macroblocks that carry on its samples downward. A slice of its own
// could not, since prediction stops at the edge of a slice.
void extend_downward(const h264::Slice& slice, h264::SliceData& data, int count);

}  // namespace triage::conceal
