// The short-term part of a reference picture set (7.3.7, 7.4.8).
#pragma once

#include "core/video/h265/nal.hpp"

namespace triage::h265 {

struct ShortTermEntry {
  int delta = 0;        // the picture's order count, less that of the current one
  bool is_used = true;  // by the current picture, and not just kept for later ones

  bool operator==(const ShortTermEntry&) const = default;
};

// The earlier pictures and then the later ones, each with the nearest first.
using ShortTermSet = std::vector<ShortTermEntry>;

constexpr int kMostInReferenceSet = 16;

void sort_entries(ShortTermSet& set);

// A set may be predicted from one of those before it, which are the SPS's. None is written so.
void code_short_term_set(Fields<BitReader>& io, ShortTermSet& set,
                         std::span<const ShortTermSet> earlier, bool is_in_slice);
void code_short_term_set(Fields<BitWriter>& io, const ShortTermSet& set,
                         std::span<const ShortTermSet> earlier, bool is_in_slice);

}  // namespace triage::h265
