#include "core/video/decode/luma.hpp"

#include <algorithm>
#include <cmath>

#include "core/base/bytes.hpp"
#include "core/base/vectorise.hpp"
#include "core/video/decode/av_handles.hpp"

extern "C" {
#include <libavutil/pixdesc.h>
}

namespace triage::video {
namespace {

// Rows have fewer than 65,536 samples, so the sum fits.
TRIAGE_VECTORISED std::uint32_t squared_error(const std::uint8_t* first, const std::uint8_t* second,
                                              int count) {
  std::uint32_t sum = 0;
  for (int x = 0; x < count; ++x) {
    const int difference = first[x] - second[x];
    sum += difference * difference;
  }
  return sum;
}

}  // namespace

Luma::Luma(int width, int height) : width_(width), height_(height), stride_(width) {
  const auto owner = std::make_shared<Bytes>(stride_ * height, 128);
  samples_ = {owner, owner->data()};
}

Luma::Luma(const AVFrame& frame)
    : width_(frame.width), height_(frame.height), stride_(frame.linesize[0]) {
  const int extra_bits =
      av_pix_fmt_desc_get(static_cast<AVPixelFormat>(frame.format))->comp[0].depth - 8;
  if (extra_bits <= 0) {
    const std::shared_ptr<AVFrame> owner = own(av_frame_clone(&frame));
    samples_ = {owner, owner->data[0]};
    return;
  }
  *this = Luma(width_, height_);
  for (std::ptrdiff_t y = 0; y < height_; ++y) {
    const auto* wide =
        reinterpret_cast<const std::uint16_t*>(frame.data[0] + y * frame.linesize[0]);
    std::transform(wide, wide + width_, samples_.get() + y * stride_,
                   [extra_bits](int sample) { return sample >> extra_bits; });
  }
}

Luma Luma::copy_of(const std::uint8_t* samples, std::ptrdiff_t stride, int width, int height) {
  Luma copy(width, height);
  for (std::ptrdiff_t y = 0; y < height; ++y) {
    std::copy_n(samples + y * stride, width, copy.samples_.get() + y * copy.stride_);
  }
  return copy;
}

Luma Luma::grey(int width, int height) {
  return {width, height};
}

double mean_squared_error(const Luma& first, const Luma& second) {
  const int width = std::min(first.width(), second.width());
  const int height = std::min(first.height(), second.height());
  std::uint64_t sum = 0;
  for (int y = 0; y < height; ++y) {
    sum += squared_error(first.row(y), second.row(y), width);
  }
  return static_cast<double>(sum) / width / height;
}

double psnr(double mean_squared_error) {
  return 10 * std::log10(255.0 * 255.0 / std::max(mean_squared_error, 0.01));
}

}  // namespace triage::video
