#pragma once

#include "core/base/bytes.hpp"
#include "core/video/decode/av_handles.hpp"

namespace triage::media {

enum class ImageFormat { kPng, kJpeg };

// The bytes of an image file, scaled down to `widest` if the frame is wider.
Bytes encode_image(const AVFrame& frame, ImageFormat format, int widest);

}  // namespace triage::media
