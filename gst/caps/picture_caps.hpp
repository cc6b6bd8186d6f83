// The caps of received pictures, which follow the stream's SPS.
#pragma once

#include <utility>

#include "gst/caps/video_caps.hpp"
#include "gst/element/component.hpp"

namespace triage::gst {

class PictureCaps {
 public:
  // Until a picture says otherwise.
  void expect(Codec codec);
  // Takes each picture. Returns false if it must be dropped. Either downstream of the pad does not
  // take its codec, of which `owner` warns. Or no SPS has come, so that no decoder could show it,
  // and downstream would stop the stream over caps without a profile.
  bool admit(Codec codec, const std::vector<Bytes>& nals, GstPad* pad, const Component& owner);
  // The caps if they are to be announced, and else null.
  GstCaps* take_news() { return std::exchange(is_announced_, true) ? nullptr : caps_.get(); }
  void announce_again() { is_announced_ = false; }

 private:
  void follow(const std::vector<Bytes>& nals);

  Codec codec_ = Codec::kH264;
  bool is_taken_ = false;  // that codec, by downstream
  bool has_warned_ = false;
  Bytes sps_;
  bool is_announced_ = false;
  CapsPtr caps_ = picture_caps(codec_);
};

}  // namespace triage::gst
