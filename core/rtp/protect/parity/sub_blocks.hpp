// More packets than one repair header can name are dealt out in turn to interleaved sub-blocks,
// each with a code of its own. That also spreads a burst over the codes.
#pragma once

#include <algorithm>
#include <functional>

#include "core/coding/codes/reed_solomon.hpp"
#include "core/rtp/protect/codes.hpp"

namespace triage::transport {

// Keeps a block's span well inside the range of RTP's sequence numbers.
constexpr std::size_t kMostPacketsABlock = 8192;

// By how much a sub-block's parity is longer than its longest packet, at most.
constexpr ByteCount parity_header(std::size_t packets) {
  return wire::kRepairHeaderSize + wire::kSymbolHeaderSize +
         ByteCount(static_cast<std::int64_t>(packets + 7) / 8);
}

// On the link, of a row over some packets of a sub-block that has `packets`.
inline ByteCount parity_size(const SubBlock& covered, std::size_t packets) {
  ByteCount longest;
  for (const SentPacket* packet : covered) {
    longest = std::max(longest, packet->value.size);
  }
  return longest + parity_header(packets);
}

// Every way to protect the sub-block's most important packets. `weight` scales each importance.
inline allocate::ProtectionChoices choices_for(
    const SubBlock& packets, const allocate::ResidualLoss& residual,
    const std::function<double(const SentPacket&)>& weight = {}) {
  std::vector<allocate::Packet> values(packets.size());
  std::ranges::transform(packets, values.begin(), &SentPacket::value);
  for (std::size_t index = 0; weight && index < packets.size(); ++index) {
    values[index].importance *= weight(*packets[index]);
  }
  return {allocate::Strategy::kSubset, {values, parity_header(packets.size())}, residual};
}

inline SubBlock covered_by(const allocate::Protection& protection,
                           const allocate::ProtectionChoices& choices, const SubBlock& packets) {
  SubBlock covered(packets.size());
  for (const int place : std::span(choices.ranking()).first(protection.covered)) {
    covered[place] = packets[place];
  }
  std::erase(covered, nullptr);
  return covered;
}

template <typename T>
std::vector<std::vector<T>> interleave(std::span<const T> items, std::size_t sub_blocks) {
  std::vector<std::vector<T>> dealt(sub_blocks);
  for (std::size_t index = 0; index < items.size(); ++index) {
    dealt[index % sub_blocks].push_back(items[index]);
  }
  return dealt;
}

}  // namespace triage::transport
