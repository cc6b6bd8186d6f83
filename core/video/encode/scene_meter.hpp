#pragma once

#include <array>
#include <vector>

#include "core/video/decode/luma.hpp"

namespace triage::encode {

// The sizes that a picture may be encoded at, in eighths of its own.
constexpr std::array kEighths = {8, 6, 4, 3, 2};

// The mean squared error doubles with this many steps of the quantiser.
constexpr double kQpADoubling = 4.5;

// Watches a sample of the raw picture's blocks: how much detail they have, and which stand still.
class SceneMeter {
 public:
  // Takes each picture that is encoded, at the source's size.
  void look_at(const video::Luma& picture);
  // The latest was encoded with this quantiser.
  void note_coded(double qp, bool is_keyframe);

  // The mean squared error that scaling from this size of kEighths to the next would add.
  double scaling_error(std::size_t step) const;
  // The quantiser that the viewer's picture is as good as, once the parts that move have `qp`.
  // Those that stand still keep the best that they have had since the keyframe.
  double seen_qp(double qp) const;

 private:
  static constexpr int kSide = 8;
  using Samples = std::array<std::uint8_t, std::size_t{kSide} * kSide>;

  struct Block {
    Samples now{};
    Samples coded{};  // when the encoder last had to change it
    double qp = 0;    // the best since then
    bool is_still = false;
    std::array<float, kEighths.size()> lost{};  // the error of scaling to each size
  };

  static void measure_detail(Block& block);

  std::vector<Block> blocks_;
  std::size_t next_measured_ = 0;
};

}  // namespace triage::encode
