// The variable-length codes of CAVLC (9.2).
#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "core/video/h264/bits.hpp"

namespace triage::h264 {

class VlcTable {
 public:
  // The code words of the values from zero up. An empty word marks a value that cannot occur.
  VlcTable(std::initializer_list<std::string_view> words);

  int code(BitReader& bits, int /*value*/) const {
    const Match match = matches_[slot_of(bits.peek())];
    bits.require(match.length != 0);
    bits.skip(match.length);
    return match.value;
  }

  int code(BitWriter& bits, int value) const {
    bits.bits(words_[value].length, words_[value].bits);
    return value;
  }

 private:
  // A word is known by its leading zeros and the few bits after its first one.
  static constexpr int kMostZeros = 16;
  static constexpr int kBitsAfterOne = 5;

  struct Word {
    std::uint32_t bits = 0;
    int length = 0;
  };
  struct Match {
    std::uint8_t value = 0;
    std::uint8_t length = 0;
  };

  static std::size_t slot_of(std::uint32_t next) {
    const int zeros = __builtin_clz(next | 1U << (31 - kMostZeros));
    return zeros << kBitsAfterOne | next << zeros << 1 >> (32 - kBitsAfterOne);
  }

  std::vector<Word> words_;
  std::array<Match, (kMostZeros + 1) << kBitsAfterOne> matches_{};
};

struct CavlcTables {
  // For nC from 0, from 2, from 4 and from 8, then for chroma DC in 4:2:0 and in 4:2:2.
  std::array<VlcTable, 6> coeff_token;
  // By TotalCoeff - 1.
  std::array<VlcTable, 15> total_zeros;
  std::array<VlcTable, 3> total_zeros_2x2;
  std::array<VlcTable, 7> total_zeros_2x4;
  // By zerosLeft - 1.
  std::array<VlcTable, 7> run_before;
};

const CavlcTables& cavlc_tables();

}  // namespace triage::h264
