#include "core/rtp/wire/repair.hpp"

#include "core/base/big_endian.hpp"

namespace triage::wire {
namespace {

constexpr int kVersion1 = 0x10;
constexpr int kCodeMask = 0x0f;

enum RepairField : std::size_t {
  kRowAt = 1,
  kCheckAt = 2,
  kSsrcAt = 4,
  kAgeAt = 8,
  kBaseAt = 10,
  kBodyAt = 12
};

std::uint16_t repair_check(ByteView payload) {
  return checksum({payload.first(kCheckAt), payload.subspan(kSsrcAt)});
}

}  // namespace

Bytes write_repair(const RepairHeader& header, std::initializer_list<ByteView> parts) {
  std::size_t size = kBodyAt;
  for (const ByteView part : parts) {
    size += part.size();
  }
  Bytes payload;
  payload.reserve(size);
  payload.push_back(static_cast<std::uint8_t>(kVersion1 | static_cast<int>(header.code)));
  payload.push_back(static_cast<std::uint8_t>(header.row));
  append_u16(payload, 0);
  append_u32(payload, header.media_ssrc);
  append_u16(payload, on_wire_milliseconds(header.age));
  append_u16(payload, header.base);
  for (const ByteView part : parts) {
    append(payload, part);
  }
  seal(payload);
  return payload;
}

std::optional<RepairPayload> parse_repair(ByteView payload) {
  const std::optional<Code> code = code_of(payload);
  if (!code || ByteCount::of(payload) < kRepairHeaderSize ||
      read_u16(payload, kCheckAt) != repair_check(payload)) {
    return std::nullopt;
  }
  return RepairPayload{
      {*code, payload[kRowAt], read_u32(payload, kSsrcAt),
       std::chrono::milliseconds(read_u16(payload, kAgeAt)), read_u16(payload, kBaseAt)},
      payload.subspan(kBodyAt)};
}

std::optional<Code> code_of(ByteView payload) {
  if (payload.empty() || (payload.front() & ~kCodeMask) != kVersion1) {
    return std::nullopt;
  }
  return static_cast<Code>(payload.front() & kCodeMask);
}

void seal(Bytes& payload) {
  write_u16(payload, kCheckAt, repair_check(payload));
}

}  // namespace triage::wire
