// The properties that set a sender.
#pragma once

#include <vector>

#include "core/transport/protect/settings.hpp"
#include "core/transport/stream/send_stream.hpp"
#include "gst/support/properties.hpp"

namespace triage::gst {

std::vector<GParamSpec*> declare_sender_properties();
// Payload types, SSRC and first numbers.
void declare_identity_properties(std::vector<GParamSpec*>& specs);

transport::ProtectionSettings sender_settings(const PropertyValues& values);
transport::StreamIdentity random_identity();
// Draws the numbers that are not set.
transport::StreamIdentity stream_identity(const PropertyValues& values);

}  // namespace triage::gst
