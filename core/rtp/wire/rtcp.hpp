// Status and feedback as compound RTCP packets. docs/wire-format.md is the specification.
#pragma once

#include <variant>

#include "core/rtp/wire/feedback.hpp"
#include "core/rtp/wire/track.hpp"

namespace triage::wire {

// Tells RTCP from RTP on one port, as in RFC 5761.
inline bool is_rtcp(ByteView datagram) {
  return datagram.size() >= 2 && datagram[1] >= 192 && datagram[1] <= 223;
}

Bytes write_rtcp(const Status& status);
Bytes write_rtcp(const Feedback& feedback);
Bytes write_rtcp(const TrackDescription& description);

enum class RtcpFault { kDamaged, kOfNoUse };
using Rtcp = std::variant<Status, Feedback, TrackDescription, RtcpFault>;
// Reduced-size packets (RFC 5506) are read too.
Rtcp parse_rtcp(ByteView datagram);

}  // namespace triage::wire
