// Status and feedback as compound RTCP packets. docs/wire-format.md is the specification.
#pragma once

#include <variant>

#include "core/wire/feedback.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::udp {

// Tells RTCP from RTP on one port, as in RFC 5761.
inline bool is_rtcp(ByteView packet) {
  return packet.size() >= 2 && packet[1] >= 192 && packet[1] <= 223;
}

gst::BufferPtr write_rtcp(const wire::Status& status);
gst::BufferPtr write_rtcp(const wire::Feedback& feedback);

enum class RtcpFault { kDamaged, kOfNoUse };
std::variant<wire::Status, wire::Feedback, RtcpFault> read_rtcp(GstBuffer* buffer);

}  // namespace triage::udp
