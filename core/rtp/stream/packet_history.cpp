#include "core/rtp/stream/packet_history.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {

wire::MediaView SentPacket::media() const {
  wire::MediaView view = packet_.view();
  view.payload =
      view.payload.subspan(is_symbol_ ? wire::kSymbolHeaderSize.size() : 0, payload_size_);
  return view;
}

ByteView SentPacket::symbol(std::size_t width) {
  SharedBytes& bytes = packet_.payload;
  const std::size_t before = is_symbol_ ? 0 : wire::kSymbolHeaderSize.size();
  const std::size_t padding = std::max(width, before + bytes.size()) - before - bytes.size();
  if (!std::exchange(is_symbol_, true)) {
    const wire::SymbolHeader header = wire::symbol_header_of(packet_.view());
    const std::span<std::uint8_t> symbol = bytes.grow(before, padding);
    std::ranges::copy(header, symbol.begin());
    std::ranges::fill(symbol.last(padding), 0);
  } else if (padding > 0) {
    std::ranges::fill(bytes.grow(0, padding).last(padding), 0);
  }
  return ByteView(bytes).first(width);
}

SentPacket& PacketHistory::add(SentPacket packet) {
  if (coarsener_) {
    coarsener_->note(packet.media());
  }
  held_ += ByteCount::of(packet.media().payload);
  return packets_.emplace_back(std::move(packet));
}

const SentPacket& PacketHistory::note_departure() {
  SentPacket& packet = packets_.at(departed_++);
  by_number_[packet.sequence().on_wire()] = &packet;
  longest_payload_ = std::max(longest_payload_, ByteCount::of(packet.media().payload));
  return packet;
}

void PacketHistory::forget_before(Time time, std::optional<wire::SequenceNumber> needed) {
  for (; departed_ > 0; --departed_) {
    const SentPacket& oldest = packets_.front();
    const bool is_full = packets_.size() > kMostPackets || held_ > kMostBytes;
    if ((needed && oldest.sequence() >= *needed) || (oldest.sent_at >= time && !is_full)) {
      return;
    }
    // A later packet may have taken its number.
    if (const auto entry = by_number_.find(oldest.sequence().on_wire());
        entry != by_number_.end() && entry->second == &oldest) {
      by_number_.erase(entry);
    }
    held_ -= ByteCount::of(oldest.media().payload);
    packets_.pop_front();
  }
}

SentPacket* PacketHistory::find(std::uint16_t number) const {
  const auto found = by_number_.find(number);
  return found == by_number_.end() ? nullptr : found->second;
}

}  // namespace triage::transport
