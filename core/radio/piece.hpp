// All data crosses in pieces, each with a checksum and a tail of its own, so that a decoder never
// holds much at once.
#pragma once

#include <optional>

#include "core/coding/rcpc/coder.hpp"

namespace triage::radio {

constexpr std::size_t kLongestPiece = 8192;

// A code, and how many times each piece is sent under it.
struct Armour {
  rcpc::Rate rate = rcpc::Rate::kStrongest;
  int repeats = 1;
};

// For data of any length.
std::size_t channel_bits(std::size_t bytes, Armour armour);
std::size_t checked_size(std::size_t bytes);
void write_pieces(ByteView bytes, Armour armour, rcpc::PackedBits& output);

// Nothing if the checksum fails.
std::optional<Bytes> read_piece(rcpc::SoftView soft, std::size_t bytes, Armour armour,
                                bool is_inverted);

}  // namespace triage::radio
