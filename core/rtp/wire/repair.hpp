// The header that all repair payloads share. What follows it belongs to their code.
// docs/wire-format.md is the specification.
#pragma once

#include "core/rtp/wire/symbol.hpp"

namespace triage::wire {

// The low four bits of a repair payload's first byte.
enum class Code { kReedSolomon = 0, kXor = 1, kInterleaved = 2, kCoarse = 3 };

// With the two bytes that every code's body starts with.
constexpr ByteCount kRepairHeaderSize(14);
// Our sender's masks have at most this many bits, so that it can leave room for them in the MTU.
constexpr int kMaskBits = 128;
// By how much a repair payload can be longer than the longest media payload that it covers.
constexpr ByteCount kRepairReserve =
    kRepairHeaderSize + ByteCount(kMaskBits / 8) + kSymbolHeaderSize;

struct RepairHeader {
  Code code = Code::kReedSolomon;
  int row = 0;  // of the Reed-Solomon generator
  std::uint32_t media_ssrc = 0;
  std::chrono::milliseconds age{};  // of the oldest covered packet when this one was sent
  std::uint16_t base = 0;           // no covered packet has an earlier number

  bool operator==(const RepairHeader&) const = default;
};

struct RepairPayload {
  RepairHeader header;
  ByteView body;  // two bytes or more
};

// The body is the parts, end to end.
Bytes write_repair(const RepairHeader& header, std::initializer_list<ByteView> parts);
// Nothing for a damaged payload or an unknown version.
std::optional<RepairPayload> parse_repair(ByteView payload);

// Nothing for an unknown version. It reads the first byte alone, and may give an unknown code.
std::optional<Code> code_of(ByteView payload);
// Sets the checksum of a payload that is at least a header long.
void seal(Bytes& payload);

}  // namespace triage::wire
