// What a block says of itself. docs/radio.md is the specification.
#pragma once

#include "core/radio/piece.hpp"
#include "core/video/nal/access_unit.hpp"

namespace triage::radio {

constexpr std::size_t kLongestHeader = 1 << 20;
constexpr int kMostRepeats = 8;
constexpr ByteCount kLongestPicture(32 << 20);  // bounds a receiver's memory; senders keep to half

struct Preamble {
  static constexpr std::size_t kSize = 5;
  static constexpr Armour kArmour = {rcpc::Rate::kStrongest, 4};

  int repeats = 1;  // of the header
  std::size_t header_size = 0;
};

Bytes write_preamble(const Preamble& preamble);
// Nothing for an unknown version, or sizes past the limits.
std::optional<Preamble> parse_preamble(ByteView bytes);

struct UnitEntry {
  std::size_t size = 0;
  rcpc::Rate rate = rcpc::Rate::kUncoded;
  Bytes content;  // of a unit that travels in the header itself

  bool operator==(const UnitEntry&) const = default;
};

struct PictureEntry {
  video::Timing timing;  // complete
  std::vector<UnitEntry> units;

  bool operator==(const PictureEntry&) const = default;
};

struct Header {
  std::uint8_t number = 0;
  Time origin;  // the timestamp at which the stream's running time is zero
  std::vector<PictureEntry> pictures;

  bool operator==(const Header&) const = default;
};

// What the entry of a unit that is not in the header adds to it.
std::size_t entry_size(std::size_t unit_size);
Bytes write_header(const Header& header);
std::optional<Header> parse_header(ByteView bytes);

}  // namespace triage::radio
