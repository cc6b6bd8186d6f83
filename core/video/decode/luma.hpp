// The brightness of a picture on the 8-bit scale, by which all damage is measured.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

struct AVFrame;

namespace triage::video {

// Copies share their samples.
class Luma {
 public:
  // Shares the frame's samples if they have eight bits, and converts them if not.
  explicit Luma(const AVFrame& frame);
  // Copies the samples, which have eight bits.
  static Luma copy_of(const std::uint8_t* samples, std::ptrdiff_t stride, int width, int height);
  static Luma grey(int width, int height);

  int width() const { return width_; }
  int height() const { return height_; }
  std::ptrdiff_t stride() const { return stride_; }
  const std::uint8_t* row(int y) const { return samples_.get() + y * stride_; }

 private:
  Luma(int width, int height);

  int width_;
  int height_;
  std::ptrdiff_t stride_;
  std::shared_ptr<std::uint8_t> samples_;
};

// Over the part that the two have in common.
double mean_squared_error(const Luma& first, const Luma& second);

// In decibels. Equal pictures count as 68 dB.
double psnr(double mean_squared_error);

}  // namespace triage::video
