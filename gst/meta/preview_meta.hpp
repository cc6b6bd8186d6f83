// A private meta from the depayloader to the concealer. A picture with holes has waited for its
// repair, so the next one is usually there already, and its motion tells much about the holes.
#pragma once

#include "core/video/h264/nal.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kPreviewMeta = "TriagePreviewMeta";
constexpr const char* kPreviewField = "next";

// The buffer is writable.
void set_preview(GstBuffer* buffer, const h264::AccessUnit& next);
// Empty if the buffer has none.
h264::AccessUnit get_preview(GstBuffer* buffer);

}  // namespace triage::gst
