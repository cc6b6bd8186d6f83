#pragma once

#include "core/video/h264/outgoing_nal.hpp"
#include "core/video/h264/parameter_sets.hpp"

namespace triage::h264 {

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
