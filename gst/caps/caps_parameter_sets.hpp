#pragma once

#include <deque>

#include "core/base/codec.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// Puts the parameter sets of a depayloader's caps into the stream. New ones go before the
// picture that followed them, and not before older pictures that still wait for repair.
class CapsParameterSets {
 public:
  void take_caps(Codec codec, const GstStructure* structure);
  void take_packet(ByteView packet, int repair_payload_type);
  // With `is_first`, the picture starts a stream and needs the sets even if they are not new.
  void complete(Codec codec, std::vector<Bytes>& nals, std::uint32_t timestamp, bool is_first);

 private:
  struct Change {
    std::vector<Bytes> sets;
    std::optional<std::uint32_t> timestamp;  // of the first media packet after the caps
  };

  Codec codec_ = Codec::kH264;
  std::vector<Bytes> in_force_;
  std::deque<Change> changes_;
};

}  // namespace triage::gst
