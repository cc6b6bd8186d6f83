// The signals by which an application decides who may call, and under which passphrase.
#pragma once

#include <gst/gst.h>

#include "net/link_options.hpp"

namespace triage::gst {

void declare_caller_signals(GstElementClass* element_class);
// The element outlives the result.
udp::Screening screening_by_signals(GstElement* element);

}  // namespace triage::gst
