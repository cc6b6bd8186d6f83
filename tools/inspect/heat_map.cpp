#include "tools/inspect/heat_map.hpp"

#include <algorithm>
#include <cmath>

#include "core/base/setting_error.hpp"
#include "core/video/conceal/motion_guess.hpp"
#include "tools/inspect/lettering.hpp"
#include "tools/media/image.hpp"
#include "tools/media/scaler.hpp"
#include "tools/support/text.hpp"

namespace triage::inspect {
namespace {

constexpr int kTileWidth = 320;  // pixels, as are the gap and the key
constexpr int kColumns = 6;      // about the width of a 1080p screen
constexpr int kGap = 4;
constexpr int kLine = 16;  // of a label, and of the key's colours
constexpr int kKeyHeight = 3 * kLine;
constexpr double kDecadesShown = 3;  // of importance below the hottest; less is all cold

using Colour = std::array<double, 3>;

// From cold at 0 to hot at 1.
Colour colour_of(double heat) {
  constexpr std::array<Colour, 5> kStops = {
      {{20, 30, 140}, {20, 150, 200}, {60, 200, 90}, {250, 220, 30}, {230, 30, 20}}};
  const double place = std::clamp(heat, 0.0, 0.9999) * (kStops.size() - 1);
  const auto stop = static_cast<std::size_t>(place);
  Colour colour{};
  std::ranges::transform(
      kStops[stop], kStops[stop + 1], colour.begin(),
      [&](double from, double to) { return std::lerp(from, to, place - std::floor(place)); });
  return colour;
}

std::uint8_t* pixel(const AVFrame& frame, std::ptrdiff_t x, std::ptrdiff_t y) {
  return frame.data[0] + y * frame.linesize[0] + 3 * x;
}

void paint(const AVFrame& sheet, int x, int y, const Colour& colour) {
  std::ranges::transform(colour, pixel(sheet, x, y),
                         [](double value) { return static_cast<std::uint8_t>(value); });
}

void draw_key(const AVFrame& sheet, int top, double hottest) {
  write_label(sheet, 2, top + 3, "IMPORTANCE OF A SLICE");
  for (int at = 0; at < sheet.width * kLine; ++at) {
    paint(sheet, at % sheet.width, top + kLine + at / sheet.width,
          colour_of(static_cast<double>(at % sheet.width) / sheet.width));
  }
  for (int decade = 0; decade <= static_cast<int>(kDecadesShown); ++decade) {
    const double value = hottest * std::pow(10, decade - kDecadesShown);
    const std::string label =
        tools::fixed(value, std::clamp(2 - static_cast<int>(std::floor(std::log10(value))), 0, 6));
    const int room = sheet.width - kLetterWidth * static_cast<int>(label.size());
    write_label(sheet, static_cast<int>(room * decade / kDecadesShown), top + 2 * kLine + 3, label);
  }
}

}  // namespace

void HeatMap::add(const video::TimedUnit& timed, const std::vector<SliceRow>& rows) {
  if (shown_ >= first_ + count_) {
    return;
  }
  const bool is_field = !rows.empty() && rows.front().is_field;
  units_ += is_field && awaits_field_ ? 0 : 1;
  awaits_field_ = is_field && !awaits_field_;
  Heat& heat = heats_[units_];
  for (const SliceRow& row : rows) {
    heat.width = row.format.columns();
    heat.cells.resize(row.format.macroblocks());
    for (const conceal::Guess& place : row.cells) {
      heat.cells.at(place.cell.row * heat.width + place.cell.column) = row.importance;
    }
  }
  keep(decoder_.decode(timed.unit, units_));
  heats_.erase(heats_.begin(),
               heats_.lower_bound(units_ - std::int64_t{4} * video::kMostReferenceFrames));
}

void HeatMap::keep(const std::vector<video::FramePtr>& frames) {
  for (const video::FramePtr& frame : frames) {
    if (shown_ >= first_ && shown_ < first_ + count_ && !heats_[frame->pts].cells.empty()) {
      const double scale = static_cast<double>(frame->width) / kTileWidth;
      const int height = std::clamp(static_cast<int>(frame->height / scale), 1, 4 * kTileWidth);
      tiles_.push_back({media::Scaler().convert(*frame, {kTileWidth, height, AV_PIX_FMT_GRAY8}),
                        std::move(heats_[frame->pts]), scale, shown_});
    }
    ++shown_;
  }
}

Bytes HeatMap::finish_png() {
  keep(decoder_.drain());
  if (tiles_.empty()) {
    throw SettingError("the stream has only " + std::to_string(shown_) +
                       " frames that can be decoded: give --heat-from a lower number");
  }
  // The very first picture has nothing to be concealed from, and would leave all others cold.
  double hottest = 1e-9;
  int height = 0;
  for (const Tile& tile : tiles_) {
    hottest = &tile == &tiles_.front() && first_ == 0 && tiles_.size() > 1
                  ? hottest
                  : std::max(hottest, std::ranges::max(tile.heat.cells));
    height = std::max(height, tile.frame->height);
  }
  const int count = static_cast<int>(tiles_.size());
  const int columns = std::min(count, kColumns);
  const int key_top = (count + columns - 1) / columns * (kLine + height + kGap);
  const video::FramePtr sheet = media::make_frame(
      {columns * (kTileWidth + kGap) - kGap, key_top + kKeyHeight, AV_PIX_FMT_RGB24});
  std::fill(pixel(*sheet, 0, 0), pixel(*sheet, 0, sheet->height), 0);
  for (int index = 0; index < count; ++index) {
    const Tile& tile = tiles_[index];
    const int left = index % columns * (kTileWidth + kGap);
    const int top = index / columns * (kLine + height + kGap);
    write_label(*sheet, left + 2, top + 3, "FRAME " + std::to_string(tile.number));
    const video::Luma luma(*tile.frame);
    for (int at = 0; at < luma.width() * luma.height(); ++at) {
      const int x = at % kTileWidth;
      const int y = at / kTileWidth;
      const auto cell = static_cast<std::size_t>(y * tile.scale / 16) * tile.heat.width +
                        static_cast<std::size_t>(x * tile.scale / 16);
      Colour colour = colour_of(
          1 + std::log10(tile.heat.cells[std::min(cell, tile.heat.cells.size() - 1)] / hottest +
                         1e-12) /
                  kDecadesShown);
      std::ranges::transform(colour, colour.begin(),  // about half tint, so that both show
                             [&](double value) { return 0.55 * value + 0.45 * luma.row(y)[x]; });
      paint(*sheet, left + x, top + kLine + y, colour);
    }
  }
  draw_key(*sheet, key_top, hottest);
  return media::encode_image(*sheet, media::ImageFormat::kPng, sheet->width);
}

}  // namespace triage::inspect
