#include "core/rtp/wire/call.hpp"

#include <isa-l/crc.h>

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp_parts.hpp"

namespace triage::wire {
namespace {

constexpr int kCallSubtype = 6;
constexpr std::size_t kCallDataAt = 12;
enum CallFlag { kCallerSends = 1, kCallIsEncrypted = 2, kCallIsBonded = 4, kCallIsBackup = 8 };
constexpr int kCapBits = 13;
constexpr int kCapStep = 10;  // kbit/s

bool has_call_header(ByteView datagram) {
  return ByteCount::of(datagram) >= CallMessage::kSize &&
         datagram[0] == (kVersion2 | kCallSubtype) &&
         datagram[1] == static_cast<std::uint8_t>(RtcpType::kApplication) &&
         kRtcpWord * (1 + read_u16(datagram, 2)) == datagram.size() &&
         read_u32(datagram, 8) == kApplicationName;
}

// Its first byte is zero, so no valid stream-id can end in it if a length is damaged.
std::uint32_t checksum_of_call(ByteView datagram) {
  const std::size_t size = datagram.size() - CallMessage::kChecksumSize.size();
  return crc32_gzip_refl(0, datagram.data(), size) & 0xff'ffff;
}

}  // namespace

Bytes write_call(const CallMessage& message) {
  const PathSettings path = message.path.value_or(PathSettings());
  const int flags = (message.path ? kCallIsBonded : 0) | (path.is_backup ? kCallIsBackup : 0) |
                    (message.caller_sends ? kCallerSends : 0) |
                    (message.is_encrypted ? kCallIsEncrypted : 0);
  Bytes data = {kApplicationVersion, static_cast<std::uint8_t>(message.kind),
                static_cast<std::uint8_t>(flags), static_cast<std::uint8_t>(message.refusal)};
  append_u64(data, message.id);
  append_u64(data, message.value);
  append(data, message.block);
  append_u16(data,
             static_cast<std::uint16_t>(path.id << kCapBits | path.max_kbit_per_second / kCapStep));
  append_u16(data, static_cast<std::uint16_t>(message.stream_id.size()));
  data.insert(data.end(), message.stream_id.begin(), message.stream_id.end());
  if (message.has_checksum) {
    data.resize(data.size() + CallMessage::kChecksumSize.size());
  }
  Bytes datagram;
  append_rtcp(datagram, RtcpType::kApplication, kCallSubtype, {message.number, kApplicationName},
              data);
  if (message.has_checksum) {
    const std::uint32_t checksum = checksum_of_call(datagram);
    datagram.resize(datagram.size() - CallMessage::kChecksumSize.size());
    append_u32(datagram, checksum);
  }
  return datagram;
}

std::optional<CallMessage> parse_call(ByteView datagram) {
  if (!has_call_header(datagram)) {
    return std::nullopt;
  }
  const ByteView data = datagram.subspan(kCallDataAt);
  const ByteView text = datagram.subspan(CallMessage::kSize.size());
  const std::size_t length = read_u16(data, 38);
  if (data[0] != kApplicationVersion ||
      data[1] > static_cast<std::uint8_t>(CallMessage::Kind::kGoodbye) ||
      length > std::min(text.size(), CallMessage::kLongestStreamId)) {
    return std::nullopt;
  }
  const std::size_t checksum_at = datagram.size() - CallMessage::kChecksumSize.size();
  const bool has_checksum = checksum_at >= CallMessage::kSize.size() + length;
  if (has_checksum && read_u32(datagram, checksum_at) != checksum_of_call(datagram)) {
    return std::nullopt;
  }
  CallMessage message = {.kind = static_cast<CallMessage::Kind>(data[1]),
                         .id = read_u64(data, 4),
                         .number = read_u32(datagram, 4),
                         .value = read_u64(data, 12),
                         .caller_sends = (data[2] & kCallerSends) != 0,
                         .is_encrypted = (data[2] & kCallIsEncrypted) != 0,
                         .refusal = static_cast<Refusal>(data[3]),
                         .stream_id = {text.data(), text.data() + length},
                         .has_checksum = has_checksum};
  std::ranges::copy(data.subspan(20, message.block.size()), message.block.begin());
  if ((data[2] & kCallIsBonded) != 0) {
    const int field = read_u16(data, 36);
    message.path = {static_cast<PathId>(field >> kCapBits), (data[2] & kCallIsBackup) != 0,
                    field % (1 << kCapBits) * kCapStep};
  }
  return message;
}

}  // namespace triage::wire
