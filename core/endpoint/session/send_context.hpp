#pragma once

#include "core/base/warnings.hpp"
#include "core/endpoint/session/settings.hpp"
#include "core/endpoint/session/status_schedule.hpp"
#include "core/link/bond/bond.hpp"
#include "core/rtp/stream/send_stream.hpp"

namespace triage::transport {

// What a sending session owns, and shares with its streams.
struct SendContext {
  SendSettings settings;  // its trailer includes the tag of a path
  StreamIdentity identity;
  std::optional<wire::Token> token;  // nothing without a return path
  Log log;
  Bond bond{identity.media_ssrc, settings.rate_tuning, log};
  LinkEstimate link;
  Pacer pacer;
  StatusSchedule schedule;
  ByteCount extra_header;  // that each packet's IP header takes beyond IPv4's
  Warnings warnings;
  ByteCount allowed_mtu = settings.protection.mtu;  // the user's; that in `settings` fits the path
  Codec codec = Codec::kH264;                       // of the latest picture

  // What each packet takes on the link beyond its wire size.
  ByteCount wrapping() const { return extra_header + settings.protection.trailer; }

  // What an IP packet has beyond the bytes that the mtu counts.
  ByteCount ip_udp_headers() const { return wire::kIpUdpHeaderSize + extra_header; }

  // A group has no one rate, and its worst link should not set that of all.
  bool controls_congestion() const {
    return token && !settings.is_multicast &&
           settings.congestion_control != CongestionControl::kNone;
  }
};

}  // namespace triage::transport
