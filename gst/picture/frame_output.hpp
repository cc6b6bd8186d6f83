#pragma once

#include <gst/video/video.h>

#include "core/base/picture_size.hpp"
#include "core/video/decode/av_handles.hpp"
#include "gst/element/video_decoder.hpp"

namespace triage::gst {

constexpr const char* kRawCaps =
    "video/x-raw, format=(string){I420, Y42B, Y444, GBR, GRAY8, I420_10LE, I422_10LE, Y444_10LE, "
    "GBR_10LE, I420_12LE, I422_12LE, Y444_12LE, GBR_12LE}";

// Turns libavcodec's frames into a decoder's output buffers, and negotiates as they change.
class FrameOutput {
 public:
  explicit FrameOutput(GstVideoDecoder* decoder) : decoder_(decoder) {}

  // Null forgets the stream.
  void set_input(GstVideoCodecState* state);
  void note_allocation(GstQuery* query);
  // Frames that the sender has scaled down from this size get it back.
  void set_source_size(std::optional<PictureSize> size) { source_size_ = size; }
  std::optional<PictureSize> source_size() const { return source_size_; }

  // Gives `frame` its output buffer. Throws for samples that GStreamer has no format for.
  GstFlowReturn fill(GstVideoCodecFrame& frame, const AVFrame& decoded);
  // For a picture that no input buffer stands for. The first picture of a stream is never one.
  GstFlowReturn push_extra(const AVFrame& decoded, Time pts, Duration duration);

 private:
  PictureSize shown_size(const AVFrame& decoded) const;
  bool fits(const AVFrame& decoded) const;
  bool negotiate(const AVFrame& decoded);
  void prepare_scaler(const AVFrame& decoded);
  void copy(const AVFrame& decoded, GstBuffer* buffer) const;

  GstVideoDecoder* decoder_;
  CodecStatePtr input_;
  CodecStatePtr output_;
  std::optional<PictureSize> source_size_;
  GstVideoInfo decoded_{};
  std::unique_ptr<GstVideoConverter, FreeWith<gst_video_converter_free>> scaler_;
  bool has_video_meta_ = false;
  bool has_special_pool_ = false;  // of memory that a sink shows without another copy
};

}  // namespace triage::gst
