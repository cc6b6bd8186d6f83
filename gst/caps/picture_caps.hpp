// The caps of received pictures, which follow the stream's SPS.
#pragma once

#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kPictureCaps =
    "video/x-h264, stream-format=(string)byte-stream, alignment=(string)au";

class PictureCaps {
 public:
  // Takes each picture's NAL units. Returns whether the caps have changed.
  bool follow(const std::vector<Bytes>& nals);
  GstCaps* get() const { return caps_.get(); }

  // Whether pictures must be dropped for now: no SPS has come, and downstream of the pad would stop
  // the stream over caps without a profile. No decoder could show such pictures.
  bool is_too_vague_for(GstPad* pad) const;

 private:
  Bytes sps_;
  CapsPtr caps_{gst_caps_from_string(kPictureCaps)};
};

// The tags and other sticky events on a sink pad that may leave only after caps and segment.
std::vector<EventPtr> events_after_segment(GstPad* pad);

}  // namespace triage::gst
