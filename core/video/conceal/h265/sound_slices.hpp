// An H.265 picture as it arrived: its sound slices, and the holes between them.
#pragma once

#include "core/video/conceal/concealed_picture.hpp"
#include "core/video/conceal/received_picture.hpp"
#include "core/video/h265/picture.hpp"

namespace triage::conceal {

// A slice that has lost its end can be ended legally only between two substreams. Triage's own
// decoder takes the rest too, and has a later slice cover what it makes of the missing bytes.
enum class Salvage { kLegal, kForOwnDecoder };

struct SoundSlices {
  struct Kept {
    h265::Slice slice;
    h265::CtbRange range;
    std::optional<Bytes> data;  // if it is not as it came
  };

  std::vector<Kept> kept;
  std::vector<h265::CtbRange> holes;
  Damage damage;
};

// Finds the holes of each picture in turn. It decodes only a picture that gives cause for doubt.
class HoleFinder {
 public:
  SoundSlices find(const h265::Picture& picture, const video::AccessUnit& unit, Reading reading,
                   Salvage salvage);

 private:
  std::vector<int> layout_;  // the addresses of the slices, in the latest picture without holes
  bool has_varied_ = false;
};

}  // namespace triage::conceal
