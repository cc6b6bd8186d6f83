#include "core/send/block_protector.hpp"

#include <algorithm>
#include "core/coding/codes/reed_solomon.hpp"
#include "core/send/fountain.hpp"
#include "core/send/strands.hpp"

namespace triage::send {

std::vector<RepairOrder> BlockProtector::add(std::span<const SentPacket> packets, Time now,
                                             Time next_picture) {
  open_.insert(open_.end(), packets.begin(), packets.end());
  if (open_.empty() || open_.size() >= plan_.settings().longest_block ||
      next_picture > *deadline()) {
    return close(now);
  }
  return {};
}

std::vector<BlockProtector::Strand> BlockProtector::deal(
    std::span<const SentPacket> packets) const {
  std::vector<Strand> strands;
  for (std::span<const SentPacket> rest = packets; !rest.empty();) {
    const std::size_t count = std::min(rest.size(), 2 * kMostPacketsABlock);
    std::ranges::move(
        send::deal(rest.first(count), (count + wire::kMaskBits - 1) / wire::kMaskBits),
        std::back_inserter(strands));
    rest = rest.subspan(count);
  }
  return strands;
}

std::vector<RepairOrder> BlockProtector::close(Time /*now*/) {
  const std::vector<Strand> strands = deal(open_);
  open_.clear();
  std::vector<RepairOrder> orders;
  ByteCount left = budget_.savings();
  for (std::ptrdiff_t index = 0; index < std::ssize(strands); ++index) {
    left -=
        protect(strands[index], ByteCount(left.count() / (std::ssize(strands) - index)), orders);
  }
  return orders;
}

std::optional<Time> BlockProtector::deadline() const {
  return open_.empty() ? std::nullopt
                       : std::optional(open_.front().sent_at + plan_.repair_window());
}

std::optional<wire::SequenceNumber> BlockProtector::oldest_open() const {
  return open_.empty() ? std::nullopt : std::optional(open_.front().sequence);
}

ByteCount EqualProtector::protect(const Strand& strand, ByteCount allowance,
                                  std::vector<RepairOrder>& orders) {
  RepairOrder& order = orders.emplace_back();
  ByteCount each;
  for (const SentPacket& packet : strand) {
    order.covered.push_back(packet.sequence);
    each = std::max(each, packet.value.size + parity_header(strand.size()));
  }
  order.parity = static_cast<int>(
      std::min(allowance.count() / each.count(), codes::kLongestBlock - std::ssize(strand)));
  return each * order.parity;
}

ByteCount SubsetProtector::protect(const Strand& strand, ByteCount allowance,
                                   std::vector<RepairOrder>& orders) {
  const allocate::ProtectionChoices choices = choices_for(strand, plan().residual_loss());
  budget().record_parity(choices.demand(), 1);
  const allocate::Protection& protection = choices.best_at(budget().price(), allowance);
  orders.push_back({covered_by(protection, choices, strand), protection.parity});
  return protection.bytes;
}

ByteCount FountainProtector::protect(const Strand& strand, ByteCount allowance,
                                     std::vector<RepairOrder>& orders) {
  const Fountain fountain(strand,
                          Fountain::likely_unknowns(strand, plan().settings().loss_model()));
  return fountain.pour(codes::kLongestBlock, allowance, random_, orders);
}

}  // namespace triage::send
