// The guess at the motion where slices are missing.
#pragma once

#include "core/video/conceal/flow.hpp"
#include "core/video/h265/slice_header.hpp"

namespace triage::conceal {

// The macroblock addresses [begin, end) of a picture.
struct Hole {
  int begin = 0;
  int end = 0;
};

// A macroblock's place in the frame, with the rows of MotionField::index_at().
struct Cell {
  int column = 0;
  int row = 0;
};

struct Guess {
  Cell cell;
  Velocity velocity;
};

// The hole's macroblocks in order, at rest.
std::vector<Guess> cells_of(const Hole& hole, const h264::Slice& slice);
std::vector<Guess> cells_of(const h265::CtbRange& hole, const h265::Slice& slice);

// Guesses the motion in a hole: that of the pictures around it in time, changed as much as it
// changed around the hole and in the picture as a whole.
class MotionGuess {
 public:
  // Flows of another size are ignored.
  MotionGuess(const Flow& current, std::span<const Flow* const> others);

  // One for each address. What `current` holds inside the hole plays no part.
  std::vector<Guess> inside(const Hole& hole, const h264::Slice& slice) const;
  // The same for cells whose rows rise in each column, by so many at a time.
  std::vector<Guess> inside(std::vector<Guess> guesses, int row_step) const;

 private:
  Evidence change_beside(int column, int row) const;

  Flow expected_;  // every weight is one
  Flow change_;
  Evidence total_change_;
};

// The pictures that concealment predicts from: the nearest before, and for a B picture after.
h264::ReferenceLists nearest_references(const h264::ReferenceBuffer& buffer,
                                        const h264::CurrentPicture& current, h264::SliceType type);

}  // namespace triage::conceal
