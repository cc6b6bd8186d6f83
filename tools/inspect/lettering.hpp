// Labels on an RGB picture, without a font file.
#pragma once

#include <string_view>

#include "core/video/decode/decoder.hpp"

namespace triage::inspect {

constexpr int kLetterWidth = 8;  // pixels, with the space after it

// In white, from the top left corner. It knows digits, capitals and "./", and clips at the edges.
void write_label(const AVFrame& sheet, int left, int top, std::string_view text);

}  // namespace triage::inspect
