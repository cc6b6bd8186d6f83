#pragma once

#include "core/video/decode/decoder.hpp"
#include "core/video/decode/luma.hpp"
#include "tools/inspect/summary.hpp"

namespace triage::inspect {

// A sheet of consecutive pictures, each tinted by the importance of its slices.
class HeatMap {
 public:
  static constexpr int kMostPictures = 400;  // keeps a sheet of 16:9 tiles to about 70 MB

  // Shows `count` frames, from the one at `first` in display order.
  HeatMap(std::int64_t first, int count) : first_(first), count_(count) {}

  void add(const video::TimedUnit& timed, const std::vector<SliceRow>& rows);
  // Throws if the stream has none of the wanted frames.
  Bytes finish_png();

 private:
  // Importance for each macroblock of a frame.
  struct Heat {
    int width = 0;
    std::vector<double> cells;
  };
  struct Tile {
    video::FramePtr frame;
    Heat heat;
    double scale = 1;         // samples of the stream for one of the tile
    std::int64_t number = 0;  // in display order
  };

  void keep(const std::vector<video::FramePtr>& frames);

  std::int64_t first_;
  int count_;
  video::Decoder decoder_;
  std::int64_t units_ = 0;
  std::int64_t shown_ = 0;
  bool awaits_field_ = false;
  std::map<std::int64_t, Heat> heats_;  // of the frames that the decoder holds
  std::vector<Tile> tiles_;
};

}  // namespace triage::inspect
