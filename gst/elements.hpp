// Every element of the plugin. Each is defined in the file of its name, less any codec.
#pragma once

#include "gst/element/element.hpp"

namespace triage::gst {

extern const ElementType kH264Conceal;
extern const ElementType kH264Importance;
extern const ElementType kH265Conceal;
extern const ElementType kH265Importance;
extern const ElementType kRcpcDecoder;
extern const ElementType kRcpcEncoder;
extern const ElementType kRtpTriageDepay;
extern const ElementType kRtpTriagePay;
extern const ElementType kTriageChannel;
extern const ElementType kTriageDecoder;
extern const ElementType kTriageEncoder;
extern const ElementType kTriageSink;
extern const ElementType kTriageSource;

// These take both codecs, inside the two bins.
extern const ElementType kInnerConceal;
extern const ElementType kInnerImportance;

}  // namespace triage::gst
