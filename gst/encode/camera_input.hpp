#pragma once

#include "core/video/encode/camera_switch.hpp"
#include "gst/encode/raw_encoder.hpp"

namespace triage::gst {

// The coded input of triageenc: it passes, or goes through a decoder to the encoder.
class CameraInput {
 public:
  CameraInput(Element& owner, RawEncoder& encoder, CodedOutput& output)
      : owner_(owner), encoder_(encoder), output_(output), switch_(owner.log()) {}

  // Throws if the caps cannot be used.
  void set_caps(const GstCaps* caps, bool is_live, const encode::Wishes& wishes);
  void push(GstBuffer* buffer, const encode::Wishes& wishes);
  // Lets out all that it holds. The next picture passes.
  void finish(const encode::Wishes& wishes);
  void flush();

  Codec codec() const { return input_.codec(); }
  bool passes() const { return switch_.passes(); }
  std::uint64_t passed_pictures() const { return passed_pictures_; }
  // Of the camera's own stream.
  encode::Status status() const { return switch_.status(); }

 private:
  // What a decoded frame gets back.
  struct Decoding {
    video::Timing timing;
    BufferPtr metas;
  };

  void take(RankedUnit ranked, const encode::Wishes& wishes);
  void encode(const std::vector<video::FramePtr>& frames, encode::Wishes wishes);
  void give_up(const std::string& cause);
  BufferPtr to_raw(const AVFrame& frame, const Decoding& decoding);
  LinkOffer ask(const LinkRequest& request);

  Element& owner_;
  RawEncoder& encoder_;
  CodedOutput& output_;
  PictureInput input_;
  encode::CameraSwitch switch_;
  CapsPtr caps_;
  bool is_live_ = false;
  bool is_transcoding_ = false;  // the output has the other codec
  bool is_discontinuous_ = false;
  bool has_warned_ = false;
  LinkOffer offer_;  // the latest
  std::uint64_t passed_pictures_ = 0;
  std::int64_t next_tag_ = 0;
  std::map<std::int64_t, Decoding> decoding_;  // by tag
  Duration reorder_delay_{};                   // from decoding a keyframe to showing it
};

}  // namespace triage::gst
