// What one of this plugin's elements knows of a picture, so that the next need not find it again.
#pragma once

#include <mutex>

#include "core/video/heal/delivery.hpp"
#include "gst/meta/private_meta.hpp"

namespace triage::gst {

// The NAL units of a buffer, for the first element that asks for them.
class SplitBuffer {
 public:
  SplitBuffer(GstBuffer* buffer, video::AccessUnit unit);

  // Nothing if they have been taken, or if an element on the way has changed the buffer's bytes.
  std::optional<video::AccessUnit> take(GstBuffer* buffer);

 private:
  std::mutex mutex_;
  // It shares the buffer's memory, so whoever writes to that gets a copy in its place.
  BufferPtr twin_;
  video::AccessUnit unit_;
};

// How a picture has come from the network.
struct Arrival {
  heal::Delivery delivery;   // without its NAL units
  bool is_whole = false;     // it had all its slices
  bool has_decoder = false;  // a triagedec is downstream
  bool is_known = false;     // a receiver has said all this
};

struct PictureNotes {
  static constexpr const char* kName = "TriagePictureMeta";

  std::unique_ptr<SplitBuffer> split;
  std::optional<Arrival> arrival;
  bool is_ranked = false;  // from its source, so its importances need no decoding
};

// The buffer is writable, and holds just this unit.
void attach_unit(GstBuffer* buffer, video::AccessUnit unit, std::optional<Arrival> arrival,
                 bool is_ranked = false);
bool is_ranked(GstBuffer* buffer);
// As SplitBuffer::take().
std::optional<video::AccessUnit> take_unit(GstBuffer* buffer);
// Nothing unless one of our receivers made the buffer.
std::optional<Arrival> arrival_of(GstBuffer* buffer);

}  // namespace triage::gst
