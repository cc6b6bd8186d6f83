#pragma once

#include "core/video/decode/av_handles.hpp"

struct SwsContext;

namespace triage::media {

struct PictureFormat {
  int width = 0;
  int height = 0;
  AVPixelFormat pixels = AV_PIX_FMT_YUV420P;
};

// A frame whose samples are not set.
video::FramePtr make_frame(const PictureFormat& format);

// Changes the size and the pixel format of frames.
class Scaler {
 public:
  video::FramePtr convert(const AVFrame& frame, const PictureFormat& format);

 private:
  struct Free {
    void operator()(SwsContext* context) const;
  };

  std::unique_ptr<SwsContext, Free> context_;
};

}  // namespace triage::media
