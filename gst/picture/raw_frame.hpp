// libavcodec's frames as GStreamer's raw video.
#pragma once

#include <gst/video/video.h>

#include "core/video/decode/av_handles.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// A raw picture's planes, for as long as this object lives.
class MappedFrame {
 public:
  MappedFrame(GstBuffer* buffer, const GstVideoInfo& info, GstMapFlags flags);
  ~MappedFrame() { gst_video_frame_unmap(&frame_); }
  MappedFrame(const MappedFrame&) = delete;
  MappedFrame& operator=(const MappedFrame&) = delete;

  GstVideoFrame* get() { return &frame_; }

 private:
  GstVideoFrame frame_{};
};

// Throws for samples that GStreamer has no format for.
GstVideoFormat raw_format_of(const AVFrame& decoded);
bool is_interlaced(const AVFrame& decoded);
// Sets the aspect ratio and the colours that the stream states, except those that `caps` do.
void describe_samples(const AVFrame& decoded, const GstStructure* caps, GstVideoInfo& info);

// The decoder still predicts from the frame, so whoever wants to write to it gets a copy.
BufferPtr wrap_frame(const AVFrame& decoded, const GstVideoInfo& info);
// The rest take a writable buffer.
void copy_frame(const AVFrame& decoded, const GstVideoInfo& info, GstBuffer* buffer);
void flag_fields(const AVFrame& decoded, const GstVideoInfo& info, GstBuffer* buffer);
// Those of the stream, unless a parser has given the buffer them already.
void add_captions(const AVFrame& decoded, GstBuffer* buffer);

}  // namespace triage::gst
