#pragma once

#include "core/video/decode/av_handles.hpp"

extern "C" {
#include <libswscale/swscale.h>
}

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
  std::unique_ptr<SwsContext, void (*)(SwsContext*)> context_{nullptr, sws_freeContext};
};

}  // namespace triage::media
