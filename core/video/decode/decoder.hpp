// libavcodec's H.264 decoder, on the calling thread.
#pragma once

#include <vector>

#include "core/video/decode/av_handles.hpp"
#include "core/video/h264/nal.hpp"

namespace triage::video {

struct DecoderOptions {
  bool deblocks_disposable = true;  // the pictures that no other is predicted from
  bool exports_motion = false;
  bool logs_errors = false;
};

class Decoder {
 public:
  explicit Decoder(const DecoderOptions& options = {});
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder() = default;

  // Returns the frames that are due for display. A frame's pts is the tag that it came with.
  std::vector<FramePtr> decode(const h264::AccessUnit& unit, std::int64_t tag);
  // Returns the frames that are still held. The decoder then starts afresh.
  std::vector<FramePtr> drain();

  void stop_exporting_motion() { context_->export_side_data = 0; }

  // The frame that was started last, uncropped, which may not be due for display yet.
  FramePtr take_latest() { return std::move(latest_); }

 private:
  static int allocate(AVCodecContext* context, AVFrame* frame, int flags);
  std::vector<FramePtr> receive_all();

  CodecPtr context_;
  FramePtr latest_;
};

}  // namespace triage::video
