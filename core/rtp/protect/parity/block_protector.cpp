#include "core/rtp/protect/parity/block_protector.hpp"

#include <utility>

namespace triage::transport {

std::optional<Time> BlockProtector::deadline() const {
  return open_.empty() ? std::nullopt : std::optional(open_.front()->sent_at + context().window());
}

std::optional<wire::SequenceNumber> BlockProtector::oldest_open() const {
  return open_.empty() ? std::nullopt : std::optional(open_.front()->sequence());
}

ParityOrders BlockProtector::add(SubBlock packets, Time /*now*/, Time next_picture) {
  open_.insert(open_.end(), packets.begin(), packets.end());
  return open_.size() >= settings().longest_block || next_picture > deadline() ? protect_open()
                                                                               : ParityOrders();
}

std::vector<SubBlock> BlockProtector::split(const SubBlock& block) const {
  std::vector<SubBlock> sub_blocks;
  for (std::span<SentPacket* const> rest = block; !rest.empty();) {
    const std::size_t count = std::min(rest.size(), 2 * kMostPacketsABlock);
    std::ranges::move(
        interleave(rest.first(count), (count + wire::kMaskBits - 1) / wire::kMaskBits),
        std::back_inserter(sub_blocks));
    rest = rest.subspan(count);
  }
  return sub_blocks;
}

ParityOrders BlockProtector::protect_open() {
  const std::vector<SubBlock> sub_blocks = split(std::exchange(open_, {}));
  ParityOrders orders;
  ByteCount left = budget().savings();
  for (std::ptrdiff_t index = 0; index < std::ssize(sub_blocks); ++index) {
    left -= protect(sub_blocks[index], ByteCount(left.count() / (std::ssize(sub_blocks) - index)),
                    orders);
  }
  return orders;
}

}  // namespace triage::transport
