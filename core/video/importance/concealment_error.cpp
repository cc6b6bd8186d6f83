#include "core/video/importance/concealment_error.hpp"

#include <algorithm>

#include "core/base/vectorise.hpp"

namespace triage::importance {
namespace {

constexpr int kSide = 16;

// A block at a position in quarter samples, read by bilinear interpolation.
struct Displaced {
  const std::uint8_t* first = nullptr;
  std::ptrdiff_t right = 0;  // to the next sample: zero at the picture's edge
  std::ptrdiff_t below = 0;
  std::ptrdiff_t step = 0;                 // to the next row that is looked at
  std::array<std::uint16_t, 4> weights{};  // they add up to 16
};

// The rows of a macroblock that are looked at.
struct Rows {
  int first = 0;  // from `top`
  int step = 1;
  int top = 0;
  int height = kSide;
};

// As in the concealer, the macroblock stays inside the picture.
Displaced displace(const Source& source, int left, const Rows& rows, conceal::Velocity velocity) {
  const video::Luma& picture = *source.picture;
  const auto position = [&](int origin, float speed, int last) {
    const float wanted = 4 * static_cast<float>(origin) + speed * source.distance + 0.5F;
    return static_cast<int>(std::clamp(wanted, 0.F, 4 * static_cast<float>(last)));
  };
  const int x = position(left, velocity.x, picture.width() - kSide);
  const int y = 4 * rows.first + position(rows.top, velocity.y, picture.height() - rows.height);
  const auto weight = [](int across, int down) {
    return static_cast<std::uint16_t>(across * down);
  };
  return {picture.row(y / 4) + x / 4,
          x % 4 == 0 ? 0 : 1,
          y % 4 == 0 ? 0 : picture.stride(),
          rows.step * picture.stride(),
          {weight(4 - x % 4, 4 - y % 4), weight(x % 4, 4 - y % 4), weight(4 - x % 4, y % 4),
           weight(x % 4, y % 4)}};
}

TRIAGE_VECTORISED int squared_error(const std::uint8_t* truth, std::ptrdiff_t step, int rows,
                                    std::span<const Displaced> blocks) {
  const int shift = blocks.size() == 1 ? 4 : 5;
  int sum = 0;
  for (int row = 0; row < rows; ++row) {
    std::array<std::uint16_t, kSide> predicted{};
    for (const Displaced& block : blocks) {
      const std::uint8_t* upper = block.first + row * block.step;
      const std::uint8_t* lower = upper + block.below;
      const auto [a, b, c, d] = block.weights;
#pragma GCC unroll 1
      for (int x = 0; x < kSide; ++x) {
        predicted[x] +=
            a * upper[x] + b * upper[x + block.right] + c * lower[x] + d * lower[x + block.right];
      }
    }
#pragma GCC unroll 1
    for (int x = 0; x < kSide; ++x) {
      const auto difference = static_cast<std::int16_t>(
          truth[row * step + x] -
          (static_cast<std::uint16_t>(predicted[x] + (1 << shift) / 2) >> shift));
      sum += difference * difference;
    }
  }
  return sum;
}

}  // namespace

float error_of_moving(const video::Luma& truth, conceal::Cell cell, conceal::Velocity velocity,
                      std::span<const Source> sources, Sampling sampling) {
  // Groups of macroblocks that share cache lines take different rows, so that none goes unseen.
  const int phase = (cell.column / 4 * 3 + cell.row) & (sampling.row_step - 1);
  const Rows rows = sampling.is_field ? Rows{2 * phase + cell.row % 2, 2 * sampling.row_step,
                                             kSide * (cell.row & ~1), 2 * kSide}
                                      : Rows{phase, sampling.row_step, kSide * cell.row};
  const int count = kSide / sampling.row_step;
  const int left = kSide * cell.column;
  std::array<Displaced, 2> blocks;
  for (std::size_t index = 0; index < sources.size(); ++index) {
    blocks[index] = displace(sources[index], left, rows, velocity);
  }
  const int sum = squared_error(truth.row(rows.top + rows.first) + left, rows.step * truth.stride(),
                                count, std::span(blocks).first(sources.size()));
  return static_cast<float>(sum) / static_cast<float>(count * kSide);
}

float error_of_grey(const video::Luma& truth, conceal::Cell cell) {
  int sum = 0;
  for (int y = 0; y < kSide; ++y) {
    for (const std::uint8_t sample :
         std::span(truth.row(kSide * cell.row + y) + std::ptrdiff_t{kSide} * cell.column, kSide)) {
      sum += (sample - 128) * (sample - 128);
    }
  }
  return static_cast<float>(sum) / (kSide * kSide);
}

}  // namespace triage::importance
