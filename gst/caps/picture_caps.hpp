// The caps of received pictures, which follow the stream's SPS.
#pragma once

#include <utility>

#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kPictureCaps =
    "video/x-h264, stream-format=(string)byte-stream, alignment=(string)au";

class PictureCaps {
 public:
  // Takes each picture's NAL units. Returns false if the picture must be dropped: no SPS has come,
  // and downstream of the pad would stop the stream over caps without a profile. No decoder could
  // show such a picture.
  bool admit(const std::vector<Bytes>& nals, GstPad* pad);
  // The caps if they are to be announced, and else null.
  GstCaps* take_news() { return std::exchange(is_announced_, true) ? nullptr : caps_.get(); }
  void announce_again() { is_announced_ = false; }

 private:
  void follow(const std::vector<Bytes>& nals);

  Bytes sps_;
  bool is_announced_ = false;
  CapsPtr caps_{gst_caps_from_string(kPictureCaps)};
};

}  // namespace triage::gst
