// Carries other elements' metas from pictures to packets and back, as GStreamer's payloaders do.
#pragma once

#include <deque>

#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// The empty fields of a new meta, which takes the place of any of that name.
GstStructure* replace_custom_meta(GstBuffer* buffer, const char* name);

// Copies the metas that do not depend on a buffer's bytes, except this plugin's own.
void copy_metas(GstBuffer* from, GstBuffer* to);
// An empty buffer with those metas.
BufferPtr metas_of(GstBuffer* buffer);

// Keeps the metas of each picture's first packet until the picture leaves.
class PacketMetas {
 public:
  void keep(GstBuffer* packet, ByteView bytes);
  void give(std::uint32_t timestamp, GstBuffer* picture);
  void clear() { kept_.clear(); }

 private:
  using Entry = std::pair<std::uint32_t, BufferPtr>;  // by RTP timestamp

  std::deque<Entry> kept_;
};

}  // namespace triage::gst
