#include "tools/inspect/lettering.hpp"

#include <algorithm>
#include <array>

namespace triage::inspect {
namespace {

constexpr std::string_view kLetters = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ./";
// Five rows of three dots; each octal digit is a row.
constexpr std::array<unsigned, kLetters.size()> kShapes = {
    075557, 026227, 071747, 071717, 055711, 074717, 074757, 071111, 075757, 075717,
    025755, 065656, 034443, 065556, 074647, 074644, 034553, 055755, 072227, 011152,
    055655, 044447, 057755, 065555, 025552, 065644, 025563, 065655, 034216, 072222,
    055557, 055552, 055775, 055255, 055222, 071247, 000002, 011244};

}  // namespace

void write_label(const AVFrame& sheet, int left, int top, std::string_view text) {
  for (const char letter : text) {
    const std::size_t index = kLetters.find(letter);
    for (int at = 0; at < 6 * 10 && index != std::string_view::npos; ++at) {  // two pixels a dot
      const std::ptrdiff_t x = left + at % 6;
      const std::ptrdiff_t y = top + at / 6;
      const bool is_dot = ((kShapes[index] >> (14 - at / 12 * 3 - at % 6 / 2)) & 1) != 0;
      if (is_dot && x >= 0 && x < sheet.width && y < sheet.height) {
        std::fill_n(sheet.data[0] + y * sheet.linesize[0] + 3 * x, 3, 255);
      }
    }
    left += kLetterWidth;
  }
}

}  // namespace triage::inspect
