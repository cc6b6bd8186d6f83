#include "tools/bridge/containers/ts_mender.hpp"

extern "C" {
#include <libavutil/crc.h>
}

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;
using PcrTicks = std::chrono::duration<std::int64_t, std::ratio<1, 90'000>>;

constexpr int kTablePid = 0x1000;  // libavformat's
constexpr std::uint8_t kMetadataStream = 0xfc;
constexpr std::uint8_t kPrivateStreamId = 0xbd;
constexpr std::int64_t kPcrWrap = std::int64_t{1} << 33;

// Stream type 0x15 has a metadata descriptor for KLVA, and a metadata STD descriptor.
constexpr std::uint8_t kMetadataType = 0x15;
constexpr std::array<std::uint8_t, 22> kKlvDescriptors = {
    0x26, 9, 0x01, 0x00, 0xff, 'K',  'L', 'V', 'A',  0x00, 0x0f,
    0x27, 9, 0xc0, 0,    0,    0xc0, 0,   0,   0xc0, 0,    0};

void write_pcr(TsMender::Packet& packet, Duration time) {
  constexpr std::uint16_t kReserved = 0x7e00;
  const std::int64_t ticks = std::chrono::round<PcrTicks>(time).count() % kPcrWrap;
  write_u16(packet, TsPacket::kPcrAt, static_cast<std::uint16_t>(ticks >> 17));
  write_u16(packet, TsPacket::kPcrAt + 2, static_cast<std::uint16_t>(ticks >> 1));
  write_u16(packet, TsPacket::kPcrAt + 4,
            static_cast<std::uint16_t>((ticks & 1) << 15 | kReserved));
}

// On the same side of a wrap as `near`.
Duration read_pcr(ByteView packet, Duration near) {
  std::int64_t ticks =
      std::int64_t{read_u32(packet, TsPacket::kPcrAt)} << 1 | packet[TsPacket::kPcrAt + 4] >> 7;
  const std::int64_t behind = std::chrono::round<PcrTicks>(near).count() - ticks;
  ticks += std::max<std::int64_t>(behind + kPcrWrap / 2, 0) / kPcrWrap * kPcrWrap;
  return std::chrono::round<Duration>(PcrTicks(ticks));
}

}  // namespace

void TsMender::mend(Packet& packet) {
  const TsPacket view = {packet};
  if (view.has_pcr()) {
    follow_clock(packet);
  }
  if (clock_ && view.pid() == clock_->pid) {
    clock_->counter = packet[3] & 0x0f;
  }
  if (view.pid() == kTablePid && view.starts_unit() && !synchronous_pids_.empty()) {
    mend_table(packet);
  } else if (view.starts_pes() && view.payload()[3] == kMetadataStream &&
             !synchronous_pids_.contains(view.pid())) {
    packet[view.payload_at() + 3] = kPrivateStreamId;
  }
}

std::vector<TsMender::Packet> TsMender::pass_time(Duration time) {
  constexpr Duration kInterval = 40ms;  // ETSI TR 101 290's; the standard allows 100
  constexpr Duration kJitter = 5ms;     // so that 25 pictures a second need none
  constexpr Duration kLongestFilled = 10s;
  time_ = time;
  time += clock_ ? clock_->lead : Duration();
  std::vector<Packet> packets;
  while (clock_ && time - clock_->stated > kInterval + kJitter &&
         time - clock_->stated < kLongestFilled) {
    Packet& packet = packets.emplace_back();
    packet.fill(0xff);
    packet[0] = kTsSyncByte;
    write_u16(packet, 1, static_cast<std::uint16_t>(clock_->pid));
    // It has only an adaptation field, so its counter stands still.
    packet[3] = 0x20 | clock_->counter;
    packet[4] = kTsPacket - TsPacket::kHeaderSize - 1;
    packet[5] = TsPacket::kHasPcr;
    write_pcr(packet, clock_->stated += kInterval);
  }
  return packets;
}

// A picture that is late must not set the clock back unannounced.
void TsMender::follow_clock(Packet& packet) {
  constexpr Duration kLongestHeld = 80ms;  // within the muxer's delay, so decoding is still ahead
  const Duration earlier = clock_ ? clock_->stated : Duration();
  Duration stated = read_pcr(packet, earlier);
  const Duration lead = stated - time_;
  if (earlier - stated > kLongestHeld) {
    packet[5] |= TsPacket::kIsDiscontinuous;
  } else if (clock_ && stated <= earlier) {
    stated = earlier + std::chrono::ceil<Duration>(PcrTicks(1));
    write_pcr(packet, stated);
  }
  clock_ = {TsPacket{packet}.pid(), 0, stated, lead};
}

// Section 2.4.4.8. A table that would not fit its packet stays as it is.
void TsMender::mend_table(Packet& packet) {
  constexpr std::size_t kSectionAt = TsPacket::kHeaderSize + 1;
  constexpr std::size_t kFixedSize = 12;
  constexpr std::size_t kEntrySize = 5;
  constexpr std::size_t kCrcSize = 4;
  constexpr int kLengthMask = 0x0fff;
  const ByteView old = ByteView(packet).subspan(kSectionAt);
  const std::size_t end = 3 + (read_u16(old, 1) & kLengthMask) - kCrcSize;
  if (end + kCrcSize > old.size()) {
    return;
  }
  std::size_t at = kFixedSize + (read_u16(old, 10) & kLengthMask);
  Bytes section = to_bytes(old.first(at));
  while (at + kEntrySize <= end) {
    const std::size_t size = kEntrySize + (read_u16(old, at + 3) & kLengthMask);
    if (synchronous_pids_.contains(read_u16(old, at + 1) & 0x1fff)) {
      append(section, Bytes{kMetadataType, old[at + 1], old[at + 2], 0xf0, kKlvDescriptors.size()});
      append(section, kKlvDescriptors);
    } else {
      append(section, old.subspan(at, size));
    }
    at += size;
  }
  if (section.size() + kCrcSize > old.size()) {
    return;
  }
  write_u16(section, 1, static_cast<std::uint16_t>(0xb000 | (section.size() + kCrcSize - 3)));
  const std::uint32_t crc =
      av_crc(av_crc_get_table(AV_CRC_32_IEEE), UINT32_MAX, section.data(), section.size());
  append_u32(section, __builtin_bswap32(crc));
  std::ranges::copy(section, packet.begin() + kSectionAt);
}

}  // namespace triage::bridge
