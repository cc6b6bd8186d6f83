#include "tools/media/scaler.hpp"

#include <stdexcept>

namespace triage::media {

video::FramePtr make_frame(const PictureFormat& format) {
  video::FramePtr frame = video::own(av_frame_alloc());
  frame->width = format.width;
  frame->height = format.height;
  frame->format = format.pixels;
  if (av_frame_get_buffer(frame.get(), 0) < 0) {
    throw std::bad_alloc();
  }
  return frame;
}

video::FramePtr Scaler::convert(const AVFrame& frame, const PictureFormat& format) {
  if (frame.width == format.width && frame.height == format.height &&
      frame.format == format.pixels) {
    return video::own(av_frame_clone(&frame));
  }
  context_.reset(sws_getCachedContext(
      context_.release(), frame.width, frame.height, static_cast<AVPixelFormat>(frame.format),
      format.width, format.height, format.pixels, SWS_BICUBIC, nullptr, nullptr, nullptr));
  if (!context_) {
    throw std::runtime_error("libswscale cannot convert this video's pixel format");
  }
  video::FramePtr result = make_frame(format);
  sws_scale(context_.get(), frame.data, frame.linesize, 0, frame.height, result->data,
            result->linesize);
  result->pts = frame.pts;
  return result;
}

}  // namespace triage::media
