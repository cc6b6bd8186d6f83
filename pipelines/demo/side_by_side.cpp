#include "pipelines/demo/side_by_side.hpp"

#include <algorithm>
#include <array>
#include <string_view>

namespace triage::pipelines {
namespace {

constexpr int kGap = 4;
constexpr int kCaptionHeight = 28;
constexpr int kDot = 3;  // samples in each dot of a letter

// The captions need few characters: five rows of three dots each, an octal digit a row.
constexpr std::string_view kCharacters = "0123456789.ABCDEFGHILNOPRSTU";
constexpr std::array<int, kCharacters.size()> kGlyphs = {
    075557, 026227, 071747, 071717, 055711, 074717, 074757, 071111, 075757, 075717,
    000002, 025755, 065656, 034443, 065556, 074647, 074644, 034553, 055755, 072227,
    044447, 065555, 025552, 065644, 065655, 034216, 072222, 055557,
};

std::uint8_t* sample(const AVFrame& frame, int plane, std::ptrdiff_t x, std::ptrdiff_t y) {
  return frame.data[plane] + y * frame.linesize[plane] + x;
}

void write(const AVFrame& frame, int left, int right, const std::string& text) {
  for (const unsigned char character : text) {
    const std::size_t index = kCharacters.find(static_cast<char>(std::toupper(character)));
    if (left + 4 * kDot > right) {
      return;
    }
    for (int y = 0; y < 5 * kDot && index != std::string_view::npos; ++y) {
      for (int x = 0; x < 3 * kDot; ++x) {
        const bool is_set = (kGlyphs[index] >> (14 - y / kDot * 3 - x / kDot) & 1) != 0;
        *sample(frame, 0, left + x, 6 + y) = is_set ? 235 : 16;
      }
    }
    left += 4 * kDot;
  }
}

}  // namespace

video::FramePtr side_by_side(const std::vector<Panel>& panels) {
  const AVFrame& first = *panels.front().frame;
  const int width = static_cast<int>(panels.size()) * (first.width + kGap) - kGap;
  video::FramePtr sheet = media::make_frame({width, first.height + kCaptionHeight});
  for (int plane = 0; plane < 3; ++plane) {
    const int shift = plane == 0 ? 0 : 1;
    std::fill(sample(*sheet, plane, 0, 0), sample(*sheet, plane, 0, sheet->height >> shift),
              plane == 0 ? 16 : 128);
    for (int index = 0; index < std::ssize(panels); ++index) {
      for (int y = 0; y < first.height >> shift; ++y) {
        std::copy_n(sample(*panels[index].frame, plane, 0, y), first.width >> shift,
                    sample(*sheet, plane, index * (first.width + kGap) >> shift,
                           y + (kCaptionHeight >> shift)));
      }
    }
  }
  for (int index = 0; index < std::ssize(panels); ++index) {
    const int left = index * (first.width + kGap);
    write(*sheet, left + 6, left + first.width, panels[index].caption);
  }
  return sheet;
}

}  // namespace triage::pipelines
