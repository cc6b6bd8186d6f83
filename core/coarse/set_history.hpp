#pragma once

#include <map>

#include "core/video/h264/parameter_sets.hpp"
#include "core/wire/repair.hpp"

namespace triage::coarse {

// The parameter sets that were in force at each of the latest media packets.
class SetHistory {
 public:
  // Takes packets in any order.
  void note(const wire::MediaPacket& packet);
  h264::ParameterSets& at(wire::SequenceNumber sequence);

 private:
  void add(ByteView nal, wire::SequenceNumber sequence);

  std::map<wire::SequenceNumber, h264::ParameterSets> since_;
  h264::ParameterSets oldest_;
};

}  // namespace triage::coarse
