#include "core/radio/piece.hpp"

#include <isa-l/crc.h>

#include <algorithm>

#include "core/base/big_endian.hpp"

namespace triage::radio {
namespace {

constexpr std::size_t kCheckSize = 2;

std::uint16_t checksum(ByteView bytes) {
  return crc16_t10dif(0xffff, bytes.data(), bytes.size());
}

std::size_t count_pieces(std::size_t bytes) {
  return (bytes + kLongestPiece - 1) / kLongestPiece;
}

rcpc::SoftBits combine(rcpc::SoftView soft, int repeats, int sign) {
  rcpc::SoftBits mean(soft.size() / repeats);
  for (std::size_t bit = 0; bit < mean.size(); ++bit) {
    int sum = 0;
    for (std::size_t at = bit; at < soft.size(); at += mean.size()) {
      sum += soft[at];
    }
    // Away from zero, so that the faintest input still counts.
    mean[bit] = static_cast<rcpc::SoftBit>(
        std::clamp(sign * (sum + (sum < 0 ? 1 - repeats : repeats - 1)) / repeats, -127, 127));
  }
  return mean;
}

}  // namespace

std::size_t checked_size(std::size_t bytes) {
  return bytes + kCheckSize * count_pieces(bytes);
}

std::size_t channel_bits(std::size_t bytes, Armour armour) {
  const std::size_t tails = count_pieces(bytes) * rcpc::coded_bits(0, armour.rate);
  return (checked_size(bytes) * bits_a_byte(armour.rate) + tails) * armour.repeats;
}

void write_pieces(ByteView bytes, Armour armour, rcpc::PackedBits& output) {
  for (std::size_t at = 0; at < bytes.size(); at += kLongestPiece) {
    Bytes piece = to_bytes(bytes.subspan(at, std::min(kLongestPiece, bytes.size() - at)));
    append_u16(piece, checksum(piece));
    for (int repeat = 0; repeat < armour.repeats; ++repeat) {
      encode(piece, armour.rate, output);
    }
  }
}

std::optional<Bytes> read_piece(rcpc::SoftView soft, std::size_t bytes, Armour armour,
                                bool is_inverted) {
  Bytes piece = armour.repeats == 1 && !is_inverted
                    ? decode(soft, bytes + kCheckSize, armour.rate)
                    : decode(combine(soft, armour.repeats, is_inverted ? -1 : 1),
                             bytes + kCheckSize, armour.rate);
  const std::uint16_t check = read_u16(piece, bytes);
  piece.resize(bytes);
  return check == checksum(piece) ? std::optional(std::move(piece)) : std::nullopt;
}

}  // namespace triage::radio
