// A private meta from triagesrc to the concealer inside it: the picture has all its slices.
#pragma once

#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kWholeMeta = "TriageWholeMeta";

// The buffer is writable.
inline void mark_whole(GstBuffer* buffer) {
  gst_buffer_add_custom_meta(buffer, kWholeMeta);
}

// Returns whether there was one. It goes no further, since later elements may lose slices.
inline bool take_whole_mark(BufferPtr& buffer) {
  if (gst_buffer_get_custom_meta(buffer.get(), kWholeMeta) == nullptr) {
    return false;
  }
  buffer.reset(gst_buffer_make_writable(buffer.release()));
  gst_buffer_remove_meta(buffer.get(), &gst_buffer_get_custom_meta(buffer.get(), kWholeMeta)->meta);
  return true;
}

}  // namespace triage::gst
