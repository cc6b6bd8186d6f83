// Every element of the plugin. Each is defined in the file of its name.
#pragma once

#include "gst/element/element.hpp"

namespace triage::gst {

extern const ElementType kH264Conceal;
extern const ElementType kH264Importance;
extern const ElementType kRcpcDecoder;
extern const ElementType kRcpcEncoder;
extern const ElementType kRtpTriageDepay;
extern const ElementType kRtpTriagePay;
extern const ElementType kTriageChannel;
extern const ElementType kTriageDecoder;
extern const ElementType kTriageEncoder;
extern const ElementType kTriageSink;
extern const ElementType kTriageSource;

}  // namespace triage::gst
