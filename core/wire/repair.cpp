#include "core/wire/repair.hpp"

#include <isa-l/crc.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "core/base/big_endian.hpp"
#include "core/wire/repair_fields.hpp"

namespace triage::wire {
namespace {

constexpr int kVersion1 = 0x10;
constexpr std::uint16_t kCheckSeed = 0xffff;

enum RepairField : std::size_t { kStrideAt = 12, kMaskSizeAt = 13 };

enum SymbolField : std::size_t { kSymbolCheckAt = 0, kLengthAt = 2, kTimestampAt = 4 };

std::uint16_t checksum(ByteView first, ByteView second) {
  const std::uint16_t partial = crc16_t10dif(kCheckSeed, first.data(), first.size());
  return crc16_t10dif(partial, second.data(), second.size());
}

std::uint16_t symbol_check(ByteView symbol, SequenceNumber sequence) {
  std::array<std::uint8_t, 2> number{};
  write_u16(number, 0, sequence.on_wire());
  return checksum(number, symbol.subspan(kLengthAt));
}

std::uint16_t repair_check(ByteView payload) {
  return checksum(payload.first(kCheckAt), payload.subspan(kSsrcAt));
}

// The longest stride that reaches every offset, for the shortest mask.
int stride_of(const std::vector<int>& offsets) {
  int common = 0;
  for (const int offset : offsets) {
    common = std::gcd(common, offset);
    if (common == 1) {
      break;
    }
  }
  int stride = std::clamp(common, 1, kLongestStride);
  while (common % stride != 0) {
    --stride;
  }
  return stride;
}

std::vector<int> read_offsets(ByteView mask, int stride) {
  std::vector<int> offsets;
  for (std::size_t bit = 0; bit < 8 * mask.size(); ++bit) {
    if ((mask[bit / 8] & (0x80 >> bit % 8)) != 0) {
      offsets.push_back(static_cast<int>(bit) * stride);
    }
  }
  return offsets;
}

bool is_usable(const RepairHeader& header) {
  constexpr int kHalfSequenceRange = 0x8000;
  return !header.offsets.empty() && header.offsets.front() == 0 &&
         header.offsets.back() < kHalfSequenceRange &&
         header.row + std::ssize(header.offsets) <= codes::kLongestBlock;
}

}  // namespace

Bytes to_symbol(const MediaPacket& packet) {
  MediaPacket copy = {packet.sequence, packet.timestamp, packet.marker};
  copy.payload.reserve(kSymbolHeaderSize.size() + packet.payload.size());
  append(copy.payload, packet.payload);
  return to_symbol(std::move(copy));
}

Bytes to_symbol(MediaPacket&& packet) {
  Bytes symbol = std::move(packet.payload);
  const auto length =
      static_cast<std::uint16_t>(symbol.size() | (packet.marker ? kMarkerInLength : 0));
  symbol.insert(symbol.begin(), kSymbolHeaderSize.size(), 0);
  write_u16(symbol, kLengthAt, length);
  write_u16(symbol, kTimestampAt, static_cast<std::uint16_t>(packet.timestamp >> 16));
  write_u16(symbol, kTimestampAt + 2, static_cast<std::uint16_t>(packet.timestamp));
  write_u16(symbol, kSymbolCheckAt, symbol_check(symbol, packet.sequence));
  return symbol;
}

std::optional<MediaPacket> from_symbol(ByteView symbol, SequenceNumber sequence) {
  if (ByteCount::of(symbol) < kSymbolHeaderSize) {
    return std::nullopt;
  }
  const std::uint16_t marker_and_length = read_u16(symbol, kLengthAt);
  const std::size_t size = kSymbolHeaderSize.size() + (marker_and_length & ~kMarkerInLength);
  if (size > symbol.size() ||
      read_u16(symbol, kSymbolCheckAt) != symbol_check(symbol.first(size), sequence)) {
    return std::nullopt;
  }
  return MediaPacket{
      .sequence = sequence,
      .timestamp = read_u32(symbol, kTimestampAt),
      .marker = (marker_and_length & kMarkerInLength) != 0,
      .payload = to_bytes(symbol.first(size).subspan(kSymbolHeaderSize.size())),
  };
}

std::optional<Code> code_of(ByteView payload) {
  const int code = payload.empty() ? -1 : payload[kVersionAt] - kVersion1;
  return code >= 0 && code < std::ssize(kCodes) ? std::optional(static_cast<Code>(code))
                                                : std::nullopt;
}

Bytes start_repair_payload(Code code, int row, std::uint32_t media_ssrc,
                           std::chrono::milliseconds age, std::uint16_t base) {
  Bytes payload = {static_cast<std::uint8_t>(kVersion1 | static_cast<int>(code)),
                   static_cast<std::uint8_t>(row), 0, 0};
  append_u32(payload, media_ssrc);
  append_u16(payload, static_cast<std::uint16_t>(std::clamp<std::int64_t>(age.count(), 0, 0xffff)));
  append_u16(payload, base);
  return payload;
}

void seal(Bytes& payload) {
  write_u16(payload, kCheckAt, repair_check(payload));
}

bool is_sealed(ByteView payload) {
  return payload.size() >= kStrideAt && read_u16(payload, kCheckAt) == repair_check(payload);
}

Bytes write_repair(const RepairHeader& header, ByteView parity) {
  const int stride = stride_of(header.offsets);
  Bytes mask(header.offsets.back() / stride / 8 + 1);
  for (const int offset : header.offsets) {
    const auto bit = static_cast<unsigned>(stride == 1 ? offset : offset / stride);
    mask[bit / 8] |= 0x80 >> bit % 8;
  }

  Bytes payload =
      start_repair_payload(header.code, header.row, header.media_ssrc, header.age, header.base);
  payload.push_back(static_cast<std::uint8_t>(stride));
  payload.push_back(static_cast<std::uint8_t>(mask.size()));
  payload.reserve(payload.size() + mask.size() + parity.size());
  append(payload, mask);
  append(payload, parity);
  seal(payload);
  return payload;
}

std::variant<RepairPayload, RepairFault> parse_repair(ByteView payload) {
  const std::optional<Code> code = code_of(payload);
  if (!payload.empty() && !code) {
    return RepairFault::kUnknownVersion;
  }
  if (!code || entry_of(*code).factor == nullptr || ByteCount::of(payload) < kRepairHeaderSize ||
      !is_sealed(payload)) {
    return RepairFault::kDamaged;
  }
  const ByteView body = payload.subspan(kRepairHeaderSize.size());
  const std::size_t mask_size = payload[kMaskSizeAt];
  const int stride = payload[kStrideAt];
  if (stride == 0 || body.size() <= mask_size + kSymbolHeaderSize.size()) {
    return RepairFault::kDamaged;
  }
  RepairHeader header = {
      .code = *code,
      .row = payload[kRowAt],
      .media_ssrc = read_u32(payload, kSsrcAt),
      .age = std::chrono::milliseconds(read_u16(payload, kAgeAt)),
      .base = read_u16(payload, kBaseAt),
      .offsets = read_offsets(body.first(mask_size), stride),
  };
  if (!is_usable(header)) {
    return RepairFault::kDamaged;
  }
  return RepairPayload{std::move(header), body.subspan(mask_size)};
}

}  // namespace triage::wire
