// The order in which a picture's coding tree blocks are coded (6.5.1).
#pragma once

#include "core/video/h265/pps.hpp"
#include "core/video/h265/sps.hpp"

namespace triage::h265 {

// The addresses [begin, end) of CTBs in tile scan.
struct CtbRange {
  int begin = 0;
  int end = 0;

  bool operator==(const CtbRange&) const = default;
};

// Without tiles, the picture is one.
class TileScan {
 public:
  struct Ctb {
    int column = 0;  // in the picture
    int row = 0;
    CtbRange tile;
    CtbRange tile_row;  // the CTBs beside it in its tile
  };

  TileScan(const Sps& sps, const Pps& pps);

  // False if the tiles do not fit the picture. Nothing else may then be called.
  bool is_sound() const;
  int size() const { return columns_.back() * rows_.back(); }
  Ctb at(int address) const;
  int address_of_raster(int raster) const;
  int raster_of(int address) const;

 private:
  // The bounds of the tiles, from 0 to the picture's side.
  std::vector<int> columns_;
  std::vector<int> rows_;
};

}  // namespace triage::h265
