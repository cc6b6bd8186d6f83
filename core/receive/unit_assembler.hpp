#pragma once

#include "core/video/h264/nal.hpp"
#include "core/wire/h264_payload.hpp"

namespace triage::receive {

// Builds the NAL units of one picture from its payloads. The head of a slice that lost a fragment
// is kept, with the forbidden bit set as RFC 6184 allows, for the concealer to salvage.
class UnitAssembler {
 public:
  void add(ByteView payload);
  void note_hole();
  h264::AccessUnit finish();

 private:
  h264::AccessUnit unit_;
  Bytes open_;  // a unit whose fragments have all come so far
};

}  // namespace triage::receive
