#pragma once

#include <gst/app/gstappsink.h>

#include <string>

namespace triage::gst {

// A floating appsink for one pad of triagesink. Even with async=false, it has the pipeline start
// its running time again after a flushing seek. Otherwise all that follows would seem late, and
// leave at once.
GstElement* make_pad_sink(const std::string& name);

}  // namespace triage::gst
