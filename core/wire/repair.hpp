// The payload of a repair packet, and the symbols that its parity is made from.
// docs/wire-format.md is the specification.
#pragma once

#include <chrono>
#include <optional>
#include <variant>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/wire/code.hpp"
#include "core/wire/sequence.hpp"

namespace triage::wire {

// A media packet as far as parity covers it.
struct MediaPacket {
  SequenceNumber sequence;
  std::uint32_t timestamp = 0;
  bool marker = false;
  Bytes payload;

  bool operator==(const MediaPacket&) const = default;
};

constexpr ByteCount kSymbolHeaderSize(8);
constexpr ByteCount kLongestProtectedPayload(0x7fff);

Bytes to_symbol(const MediaPacket& packet);
// The same in the payload's own memory.
Bytes to_symbol(MediaPacket&& packet);
// Nothing if the symbol's check shows that it is not the packet of that number.
std::optional<MediaPacket> from_symbol(ByteView symbol, SequenceNumber sequence);

// Our sender's masks have at most this many bits, so that it can leave room for them in the MTU.
constexpr int kMaskBits = 128;
constexpr int kLongestStride = 255;
constexpr ByteCount kRepairHeaderSize(14);
// By how much a repair payload can be longer than the longest media payload that it covers.
constexpr ByteCount kRepairReserve =
    kRepairHeaderSize + ByteCount(kMaskBits / 8) + kSymbolHeaderSize;

// What the payloads of all codes share. The code is nothing for an unknown one or version.
std::optional<Code> code_of(ByteView payload);
Bytes start_repair_payload(Code code, int row, std::uint32_t media_ssrc,
                           std::chrono::milliseconds age, std::uint16_t base);
// These set and test the payload's checksum.
void seal(Bytes& payload);
bool is_sealed(ByteView payload);

struct RepairHeader {
  Code code = Code::kReedSolomon;
  int row = 0;  // of the Reed-Solomon generator
  std::uint32_t media_ssrc = 0;
  std::chrono::milliseconds age{};  // of the oldest covered packet when this one was sent
  std::uint16_t base = 0;
  std::vector<int> offsets;  // of the covered packets from `base`: ascending, and the first is 0

  // The weight of the covered packet at this place.
  codes::Element factor(int column) const { return entry_of(code).factor(row, column); }
  bool operator==(const RepairHeader&) const = default;
};

struct RepairPayload {
  RepairHeader header;
  ByteView parity;
};

enum class RepairFault { kDamaged, kUnknownVersion };

Bytes write_repair(const RepairHeader& header, ByteView parity);
std::variant<RepairPayload, RepairFault> parse_repair(ByteView payload);

}  // namespace triage::wire
