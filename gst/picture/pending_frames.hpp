#pragma once

#include <deque>

#include "core/video/heal/timeline.hpp"
#include "gst/element/video_decoder.hpp"

namespace triage::gst {

// A decoder's input frames whose pictures have not come out yet.
class PendingFrames {
 public:
  explicit PendingFrames(GstVideoDecoder* decoder) : decoder_(decoder) {}

  // `is_made` is for a picture that a concealer upstream made. The decoder makes its own.
  void add(CodecFramePtr frame, bool is_made);
  // The frame of this picture, or null. Those that will never have a picture are released.
  CodecFramePtr take(const heal::Label& label, bool may_be_reordered);
  void release_all();
  // The base class has forgotten them already.
  void clear() { frames_.clear(); }

 private:
  struct Pending {
    CodecFramePtr frame;
    bool is_made = false;
  };

  void release_oldest();

  GstVideoDecoder* decoder_;
  std::deque<Pending> frames_;
};

}  // namespace triage::gst
