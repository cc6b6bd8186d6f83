#include "core/video/encode/scene_meter.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace triage::encode {
namespace {

constexpr int kBlocksAcross = 20;  // and as many down

using Matrix = std::array<std::array<float, 8>, 8>;

const Matrix& dct_basis() {
  static const Matrix kBasis = [] {
    Matrix basis{};
    for (int frequency = 0; frequency < 8; ++frequency) {
      for (int x = 0; x < 8; ++x) {
        basis[frequency][x] =
            static_cast<float>(std::sqrt(frequency == 0 ? 0.125 : 0.25) *
                               std::cos((2 * x + 1) * frequency * std::numbers::pi / 16));
      }
    }
    return basis;
  }();
  return kBasis;
}

// Of each row, and transposed, so that twice gives the transform of the block.
Matrix transform_rows(const Matrix& rows) {
  Matrix result{};
  for (int frequency = 0; frequency < 8; ++frequency) {
    for (int row = 0; row < 8; ++row) {
      result[frequency][row] = std::inner_product(rows[row].begin(), rows[row].end(),
                                                  dct_basis()[frequency].begin(), 0.F);
    }
  }
  return result;
}

}  // namespace

void SceneMeter::look_at(const video::Luma& picture) {
  constexpr std::size_t kMeasuredAPicture = 20;  // blocks, so each in under a second
  if (picture.width() < kSide || picture.height() < kSide) {
    return;
  }
  const bool is_first = blocks_.empty();
  blocks_.resize(std::size_t{kBlocksAcross} * kBlocksAcross);
  const auto place = [](int index, int length) {
    return (2 * index + 1) * (length - kSide) / (2 * kBlocksAcross);
  };
  for (int index = 0; index < std::ssize(blocks_); ++index) {
    const int left = place(index % kBlocksAcross, picture.width());
    const int top = place(index / kBlocksAcross, picture.height());
    for (int y = 0; y < kSide; ++y) {
      std::copy_n(picture.row(top + y) + left, kSide, &blocks_[index].now[std::size_t{kSide} * y]);
    }
  }
  for (std::size_t count = is_first ? blocks_.size() : kMeasuredAPicture; count > 0; --count) {
    measure_detail(blocks_[next_measured_++ % blocks_.size()]);
  }
}

void SceneMeter::note_coded(double qp, bool is_keyframe) {
  // An encoder leaves a block alone that has changed by less than it would miss anyway. These are
  // mean squared errors: that of x264 on a detailed clip, and one that no still camera exceeds.
  constexpr double kMissedAt28 = 20;
  constexpr double kMostMissed = 60;
  const double missed = std::min(kMissedAt28 * std::exp2((qp - 28) / kQpADoubling), kMostMissed);
  for (Block& block : blocks_) {
    const int change =
        std::inner_product(block.now.begin(), block.now.end(), block.coded.begin(), 0, std::plus(),
                           [](int a, int b) { return (a - b) * (a - b); });
    block.is_still = !is_keyframe && change < missed * kSide * kSide;
    block.qp = block.is_still ? std::min(block.qp, qp) : qp;
    block.coded = block.is_still ? block.coded : block.now;
  }
}

double SceneMeter::scaling_error(std::size_t step) const {
  constexpr double kUsualError = 4;  // the middle of six clips, for pictures that cannot be read
  double sum = 0;
  for (const Block& block : blocks_) {
    sum += block.lost.at(step + 1) - block.lost.at(step);
  }
  return blocks_.empty() ? kUsualError : sum / static_cast<double>(blocks_.size());
}

double SceneMeter::seen_qp(double qp) const {
  double errors = 0;
  double weights = 0;
  for (const Block& block : blocks_) {
    // A flat block has next to no error at any quantiser.
    const double weight = std::sqrt(block.lost.back() + 1);
    errors += weight * std::exp2((block.is_still ? std::min(block.qp, qp) : qp) / kQpADoubling);
    weights += weight;
  }
  return blocks_.empty() ? qp : kQpADoubling * std::log2(errors / weights);
}

// Scaling to k eighths keeps the lowest k frequencies of eight.
void SceneMeter::measure_detail(Block& block) {
  Matrix samples{};
  for (std::size_t index = 0; index < block.now.size(); ++index) {
    samples[index / kSide][index % kSide] = block.now[index];
  }
  const Matrix spectrum = transform_rows(transform_rows(samples));
  block.lost = {};
  for (int index = 0; index < kSide * kSide; ++index) {
    const float amplitude = spectrum[index / kSide][index % kSide];
    for (std::size_t step = 0; step < kEighths.size(); ++step) {
      if (std::max(index / kSide, index % kSide) >= kEighths[step]) {
        block.lost[step] += amplitude * amplitude / (kSide * kSide);
      }
    }
  }
}

}  // namespace triage::encode
