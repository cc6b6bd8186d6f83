// A picture's NAL units as a sender puts them out.
#pragma once

#include "core/base/importance.hpp"
#include "core/video/h264/nal.hpp"
#include "core/video/h264/parameter_sets.hpp"

namespace triage::h264 {

struct OutgoingNal {
  ByteView bytes;
  Importance importance = 0;
  bool is_new_set = false;  // a parameter set that no receiver has yet
};

// `importances` are the slices'. Throws for a unit past kLongestNal.
std::vector<OutgoingNal> list_nals(std::span<const Bytes> unit,
                                   std::span<const Importance> importances);

// Many encoders send their parameter sets once. A receiver that joins later needs them again.
class ParameterSetRepeater {
 public:
  // Marks the sets among `nals`, and adds the missing ones before an IDR and once a second. The
  // added ones stay valid until the next call.
  void complete(std::vector<OutgoingNal>& nals, Time now);

  ParameterSets& sets() { return sets_; }

 private:
  ParameterSets sets_;
  std::vector<Bytes> repeated_;
  std::optional<Time> last_complete_;
};

}  // namespace triage::h264
