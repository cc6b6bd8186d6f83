#pragma once

#include <gst/video/gstvideodecoder.h>

#include "gst/element/component.hpp"

namespace triage::gst {

using CodecFramePtr = std::unique_ptr<GstVideoCodecFrame, FreeWith<gst_video_codec_frame_unref>>;
using CodecStatePtr = std::unique_ptr<GstVideoCodecState, FreeWith<gst_video_codec_state_unref>>;

// The base of an element that is a GstVideoDecoder. The methods are those of that class.
class VideoDecoder : public Component {
 public:
  explicit VideoDecoder(GstElement* element);

  // For ElementType::base.
  static const ElementBase kBase;

  virtual void set_format(GstVideoCodecState* state) = 0;
  virtual GstFlowReturn handle_frame(CodecFramePtr frame) = 0;
  virtual GstFlowReturn drain() = 0;
  virtual void flush() = 0;
  // This one sees the query after the base class has chosen a pool.
  virtual void note_allocation(GstQuery* query) = 0;
  // These come first, on any thread, and return whether the base class is to do nothing.
  virtual bool take_sink_event(GstEvent* event) = 0;
  virtual bool take_src_event(GstEvent* event) = 0;
  virtual bool take_sink_query(GstQuery* query) = 0;

  GstVideoDecoder* decoder() const { return GST_VIDEO_DECODER_CAST(element()); }
};

}  // namespace triage::gst
