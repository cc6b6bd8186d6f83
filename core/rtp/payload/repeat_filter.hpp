#pragma once

#include "core/video/stream/parameter_sets.hpp"

namespace triage::transport {

// Takes the sender's repeats of the parameter sets out of H.265, where nobody can join: some builds
// of libde265 drop their references at any SPS.
class RepeatFilter {
 public:
  // Takes the units of each picture in turn.
  void filter(Codec codec, std::vector<Bytes>& nals);

 private:
  video::ParameterSets sets_;
};

}  // namespace triage::transport
