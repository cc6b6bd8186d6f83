// Owning handles for libavcodec's C objects.
#pragma once

#include <memory>
#include <new>
#include <optional>
#include <string>

extern "C" {
#include <libavcodec/avcodec.h>
}

#include "core/base/codec.hpp"

namespace triage::video {

struct AvFree {
  void operator()(AVCodecContext* context) const { avcodec_free_context(&context); }
  void operator()(AVFrame* frame) const { av_frame_free(&frame); }
  void operator()(AVPacket* packet) const { av_packet_free(&packet); }
};

using CodecPtr = std::unique_ptr<AVCodecContext, AvFree>;
using FramePtr = std::unique_ptr<AVFrame, AvFree>;
using PacketPtr = std::unique_ptr<AVPacket, AvFree>;

// Takes over what an allocating function returned.
template <typename T>
std::unique_ptr<T, AvFree> own(T* object) {
  if (object == nullptr) {
    throw std::bad_alloc();
  }
  return std::unique_ptr<T, AvFree>(object);
}

// Nothing for any that Triage does not carry as video.
inline std::optional<Codec> codec_of(AVCodecID id) {
  if (id != AV_CODEC_ID_H264 && id != AV_CODEC_ID_HEVC) {
    return std::nullopt;
  }
  return id == AV_CODEC_ID_H264 ? Codec::kH264 : Codec::kH265;
}

inline std::string error_text(int code) {
  std::string text(AV_ERROR_MAX_STRING_SIZE, '\0');
  av_strerror(code, text.data(), text.size());
  return text.substr(0, text.find('\0'));
}

}  // namespace triage::video
