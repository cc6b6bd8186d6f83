#include "core/video/coarse/forecast.hpp"

#include <algorithm>
#include <bit>

namespace triage::coarse {
namespace {

using h264::MbKind;

constexpr int kMagnitudes = 48;  // of levels; larger ones are rare, and share the last bin
// Intra macroblocks predict from each other, so their errors pile up inside the slice.
constexpr double kIntraDrift = 20;  // times the squared error; a judgement

struct Bin {
  double count = 0;
  double squared_steps = 0;  // of the luma levels
};
using Histogram = std::array<std::array<Bin, kBands>, kMagnitudes>;

double width_of(int value) {
  return std::bit_width(static_cast<unsigned>(std::abs(value)));
}

// This and the next are rough costs in bits. Only their ratios count, since they are scaled to the
// slice's true size.
double bits_of_level(int magnitude, int band) {
  return magnitude == 0 ? 0 : 2.4 + 0.5 * band + 1.8 * width_of(magnitude);
}

double bits_of_prediction(const h264::SliceData& data) {
  double bits = 48;  // the slice header
  for (const h264::MotionVector& difference : data.differences) {
    bits += 2 + 1.8 * (width_of(difference.x) + width_of(difference.y));
  }
  for (const h264::Macroblock& macroblock : data.macroblocks) {
    const double modes = macroblock.transform_size_8x8_flag ? 9 : 34;
    bits += macroblock.kind == MbKind::kSkip ? 0.4 : 4.5;
    bits += macroblock.kind == MbKind::kIntraNxN ? modes : 0;
    bits += macroblock.kind == MbKind::kPcm ? 8 * 384 : 0;
  }
  return bits;
}

// Returns the largest magnitude.
int count_levels(const h264::Slice& slice, const h264::SliceData& data, Histogram& histogram) {
  const Positions positions(slice.sps());
  int largest = 0;
  for (std::size_t index = 0; index < data.macroblocks.size(); ++index) {
    const h264::Macroblock& macroblock = data.macroblocks[index];
    if (macroblock.kind == MbKind::kSkip || macroblock.kind == MbKind::kPcm) {
      continue;
    }
    const double step = static_cast<double>(step_of(std::max<int>(macroblock.qp, 0))) / 16;
    const double weight = step * step * (macroblock.is_intra() ? kIntraDrift : 1);
    for (const h264::Coefficient coefficient : data.coefficients_of(index)) {
      const Position& position = positions.of(macroblock, coefficient.place());
      const int magnitude = std::min(std::abs(coefficient.level()), kMagnitudes - 1);
      Bin& bin = histogram[magnitude][position.band];
      ++bin.count;
      bin.squared_steps += position.plane == 0 ? weight : 0;
      largest = std::max(largest, magnitude);
    }
  }
  return largest;
}

}  // namespace

void Forecast::add(const h264::Slice& slice, const h264::SliceData& data, ByteCount size) {
  Histogram histogram{};
  const int largest = count_levels(slice, data, histogram);
  std::array<double, kMotionOnly + 1> bits{};
  const double samples = 256.0 * slice.picture_size_in_mbs();
  for (int magnitude = 1; magnitude <= largest; ++magnitude) {
    for (int band = 0; band < kBands; ++band) {
      const Bin& bin = histogram[magnitude][band];
      for (Coarseness coarseness = 0; coarseness <= kMotionOnly && bin.count > 0; ++coarseness) {
        const int doublings = coarseness / kBands;
        const int left = coarse_magnitude(magnitude, 0x10000 >> doublings, band, coarseness);
        const double miss = magnitude - (left << doublings);
        bits[coarseness] += bin.count * bits_of_level(left, band);
        error[coarseness] += bin.squared_steps * miss * miss / samples;
      }
    }
  }
  const double bytes_a_bit = size.real() / (bits[0] + bits_of_prediction(data));
  for (Coarseness coarseness = 0; coarseness <= kMotionOnly; ++coarseness) {
    saved_bytes[coarseness] += (bits[0] - bits[coarseness]) * bytes_a_bit;
  }
}

}  // namespace triage::coarse
