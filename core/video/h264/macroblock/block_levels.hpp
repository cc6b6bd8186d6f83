// One block of coefficients, as an entropy coder sees it when reading and when writing.
#pragma once

#include "core/video/h264/macroblock/macroblock.hpp"

namespace triage::h264 {

// ctxBlockCat (table 9-42).
enum class BlockKind { kLumaDc, kLumaAc, kLuma4x4, kChromaDc, kChromaAc, kLuma8x8 };

// A neighbouring block's count of coefficients, where there is no such block.
constexpr std::uint8_t kAbsentCount = 64;

struct BlockContext {
  int left = 0;  // the neighbours' counts of coefficients
  int top = 0;
  bool is_intra = false;
  bool is_field = false;
  int colour = 0;  // 1 and 2 for the planes of 4:4:4 that are coded as luma is
};

struct BlockShape {
  int first_place = 0;
  int size = 16;
  int stride = 1;  // CAVLC deals the places of an 8x8 block out to four blocks
};

struct LevelsToRead : BlockShape {
  std::vector<Coefficient>* found = nullptr;

  static int at(int /*index*/) { return 0; }
  static int last_before(int /*end*/) { return -1; }
  void put(int index, int level) const { found->emplace_back(first_place + index * stride, level); }
};

struct LevelsToWrite : BlockShape {
  const std::array<int, place::kCount>* levels = nullptr;

  int at(int index) const { return (*levels)[first_place + index * stride]; }
  // The last index below `end` whose level is not zero, or -1.
  int last_before(int end) const {
    do {
      --end;
    } while (end >= 0 && at(end) == 0);
    return end;
  }
  static void put(int /*index*/, int /*level*/) {}
};

}  // namespace triage::h264
