// The bus messages that say who is at the other end.
#pragma once

#include "gst/element/component.hpp"
#include "net/link_options.hpp"

namespace triage::gst {

// The owner outlives the result.
udp::PeerNews peer_messages(Component& owner, const udp::LinkOptions& link);

}  // namespace triage::gst
