#include "core/rtp/wire/arrivals.hpp"

#include "core/base/big_endian.hpp"

namespace triage::wire {
namespace {

constexpr std::uint16_t kReceivedBit = 0x8000;
constexpr std::uint16_t kOffsetMask = 0x1fff;  // the two bits between are ECN's
constexpr std::size_t kArrivalsWord = 4;

}  // namespace

Bytes write_arrivals(const Arrivals& arrivals) {
  Bytes data;
  for (const Arrivals::Block& block : arrivals.blocks) {
    if (!data.empty()) {
      append_u32(data, block.ssrc);
    }
    append_u16(data, block.first);
    append_u16(data, static_cast<std::uint16_t>(block.packets.size()));
    for (const std::optional<Arrivals::Offset>& offset : block.packets) {
      append_u16(data, offset ? kReceivedBit | (offset->count() & kOffsetMask) : 0);
    }
    data.resize(data.size() + data.size() % kArrivalsWord);
  }
  append_u32(data, arrivals.report_time);
  return data;
}

std::optional<Arrivals> parse_arrivals(std::uint32_t first_ssrc, ByteView data) {
  Arrivals arrivals;
  for (std::uint32_t ssrc = first_ssrc; data.size() >= kArrivalsWord;) {
    const std::size_t count = read_u16(data, 2);
    const std::size_t end = kArrivalsWord * (1 + (count + 1) / 2);
    if (data.size() < end + kArrivalsWord) {
      break;
    }
    Arrivals::Block& block = arrivals.blocks.emplace_back(Arrivals::Block{ssrc, read_u16(data, 0)});
    for (std::size_t index = 0; index < count; ++index) {
      const std::uint16_t metric = read_u16(data, kArrivalsWord + 2 * index);
      block.packets.push_back((metric & kReceivedBit) != 0
                                  ? std::optional(Arrivals::Offset(metric & kOffsetMask))
                                  : std::nullopt);
    }
    // The word after a block is the next one's SSRC, or else the report's time.
    ssrc = arrivals.report_time = read_u32(data, end);
    data = data.subspan(end + kArrivalsWord);
    if (data.empty()) {
      return arrivals;
    }
  }
  return std::nullopt;
}

}  // namespace triage::wire
