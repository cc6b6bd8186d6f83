#pragma once

#include "core/video/coarse/requantiser.hpp"
#include "core/video/h264/picture.hpp"
#include "tests/support/streams.hpp"

namespace triage::test {

// With every slice that the requantiser covers at this coarseness.
inline Stream coarsened(Stream stream, coarse::Coarseness coarseness) {
  h264::ParameterSets sets;
  for (video::TimedUnit& timed : stream) {
    for (const h264::Picture& picture : parse_unit(timed.unit, sets).pictures) {
      for (const h264::Slice& slice : picture.slices) {
        Bytes& nal = timed.unit.nals[slice.nal_index];
        if (coarse::can_requantise(slice)) {
          nal = coarse::requantise(slice, read_slice_data(slice, nal), coarseness);
        }
      }
    }
  }
  return stream;
}

}  // namespace triage::test
