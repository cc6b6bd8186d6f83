// The properties that set a sender.
#pragma once

#include <vector>

#include "core/rtp/protect/settings.hpp"
#include "gst/element/properties.hpp"

namespace triage::gst {

std::vector<GParamSpec*> declare_sender_properties();
transport::ProtectionSettings sender_settings(const PropertyValues& values);

}  // namespace triage::gst
