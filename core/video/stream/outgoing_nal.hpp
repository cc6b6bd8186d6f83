// A picture's NAL units as a sender puts them out.
#pragma once

#include "core/base/importance.hpp"
#include "core/video/stream/parameter_sets.hpp"

namespace triage::video {

struct OutgoingNal {
  ByteView bytes;
  Importance importance = 0;
  bool is_new_set = false;  // a parameter set that no receiver has yet
};

// `importances` are the slices'. Throws for a unit past kLongestNal.
std::vector<OutgoingNal> list_nals(Codec codec, std::span<const Bytes> unit,
                                   std::span<const Importance> importances);

// Many encoders send their parameter sets once. A receiver that joins later needs them again.
class ParameterSetRepeater {
 public:
  // Marks the sets among `nals`, and adds the missing ones before a keyframe and once a second. The
  // added ones stay valid until the next call.
  void complete(Codec codec, std::vector<OutgoingNal>& nals, Time now);

 private:
  ParameterSets sets_;
  std::vector<Bytes> repeated_;
  std::optional<Time> last_complete_;
};

}  // namespace triage::video
