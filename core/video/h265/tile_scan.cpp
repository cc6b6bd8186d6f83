#include "core/video/h265/tile_scan.hpp"

#include <algorithm>
#include <functional>

namespace triage::h265 {
namespace {

std::vector<int> tile_bounds(const Tiles& tiles, std::size_t axis, int side) {
  const int count = tiles.counts_minus1[axis] + 1;
  std::vector<int> bounds = {0};
  for (int index = 1; index < count; ++index) {
    bounds.push_back(tiles.uniform_spacing_flag
                         ? index * side / count
                         : bounds.back() + tiles.sizes_minus1[axis][index - 1] + 1);
  }
  bounds.push_back(side);
  return bounds;
}

// The start and the size of the column or row of tiles that holds this place.
std::pair<int, int> tile_around(const std::vector<int>& bounds, int place) {
  const auto end = std::ranges::upper_bound(bounds, place);
  return {end[-1], end[0] - end[-1]};
}

}  // namespace

TileScan::TileScan(const Sps& sps, const Pps& pps)
    : columns_(tile_bounds(pps.tiles.value_or(Tiles()), 0, sps.width_in_ctbs())),
      rows_(tile_bounds(pps.tiles.value_or(Tiles()), 1, sps.height_in_ctbs())) {}

bool TileScan::is_sound() const {
  return std::ranges::adjacent_find(columns_, std::greater_equal()) == columns_.end() &&
         std::ranges::adjacent_find(rows_, std::greater_equal()) == rows_.end();
}

TileScan::Ctb TileScan::at(int address) const {
  const int picture_width = columns_.back();
  const auto [top, height] = tile_around(rows_, address / picture_width);
  const auto [left, width] = tile_around(columns_, (address - top * picture_width) / height);
  const int first = top * picture_width + left * height;
  const int row = (address - first) / width;
  return {.column = left + (address - first) % width,
          .row = top + row,
          .tile = {first, first + width * height},
          .tile_row = {first + row * width, first + (row + 1) * width}};
}

int TileScan::address_of_raster(int raster) const {
  const int picture_width = columns_.back();
  const int column = raster % picture_width;
  const int row = raster / picture_width;
  const auto [top, height] = tile_around(rows_, row);
  const auto [left, width] = tile_around(columns_, column);
  return top * picture_width + left * height + (row - top) * width + column - left;
}

int TileScan::raster_of(int address) const {
  const Ctb ctb = at(address);
  return ctb.row * columns_.back() + ctb.column;
}

}  // namespace triage::h265
