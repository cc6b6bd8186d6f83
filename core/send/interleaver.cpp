#include "core/send/interleaver.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/coding/allocate/chunks.hpp"
#include "core/coding/codes/reed_solomon.hpp"
#include "core/send/strands.hpp"
#include "core/wire/interleaved.hpp"

namespace triage::send {
namespace {

using Held = Interleaver::Held;

// Each chunk may also need a byte more for rounding.
constexpr ByteCount kHeaders =
    wire::kInterleavedHeaderSize + (wire::kChunkHeaderSize + ByteCount(1)) * allocate::kMostChunks;

// The held payloads that one code block carries, with their plan.
struct Group {
  std::vector<std::size_t> held;
  int packets = 0;
  allocate::ChunkPlan plan;
};

ByteCount size_of(const Group& group, std::span<const Held> held) {
  ByteCount size;
  for (const std::size_t index : group.held) {
    size += ByteCount::of(held[index].payload) + wire::kDirectoryEntrySize;
  }
  return size;
}

// The directory must be as safe as anything in the block, so it is planned as an essential slice.
void plan_group(Group& group, std::span<const Held> held, ByteCount budget,
                const Settings& settings) {
  std::vector<allocate::Packet> slices;
  slices.push_back(
      {wire::kDirectoryHeaderSize + wire::kDirectoryEntrySize * std::ssize(group.held), 0, true});
  for (const std::size_t index : group.held) {
    slices.push_back({ByteCount::of(held[index].payload), held[index].value.importance,
                      held[index].value.essential});
  }
  const ByteCount packet = settings.mtu - settings.trailer + wire::kIpUdpHeaderSize;
  const ByteCount headers = wire::wire_size(kHeaders);
  // With nothing to guard against, there is no use in more than the slices need.
  const ByteCount useful =
      settings.loss_percent > 0
          ? budget
          : std::min(budget, ByteCount(size_of(group, held).count() * packet.count() /
                                       (packet - headers).count()) +
                                 packet);
  group.packets = static_cast<int>(std::clamp<std::int64_t>(
      (useful.count() + packet.count() - 1) / packet.count(), 1, codes::kLongestBlock));
  const ByteCount room = std::min(useful, packet * group.packets) - headers * group.packets;
  group.plan = plan_chunks(slices, group.packets, room, settings.loss_model());
  // Essential slices go whatever the budget, but each packet must still fit the MTU.
  while (group.plan.bytes > (packet - headers).real() * group.packets &&
         group.packets < codes::kLongestBlock) {
    group.plan = plan_chunks(slices, ++group.packets, room, settings.loss_model());
  }
  const auto directory =
      std::ranges::find(group.plan.members, 0U, &allocate::ChunkPlan::Member::slice);
  std::rotate(group.plan.members.begin(), directory, std::next(directory));
  // No slice is of use without it, so a stronger code for any of them would be wasted.
  for (allocate::ChunkPlan::Member& member : group.plan.members) {
    member.k = std::max(member.k, group.plan.members.front().k);
  }
}

// What is left of a chunk's last row takes the first bytes of the next.
std::vector<wire::Chunk> cut_chunks(const Group& group,
                                    std::span<const wire::MediaPacket> packets) {
  std::vector<wire::Chunk> chunks;
  std::int64_t unplaced =
      (wire::kDirectoryHeaderSize + wire::kDirectoryEntrySize * std::ssize(packets)).count();
  const std::vector<allocate::ChunkPlan::Member>& members = group.plan.members;
  for (std::size_t index = 0; index < members.size(); ++index) {
    const int k = members[index].k;
    unplaced += index == 0 ? 0 : std::ssize(packets[index - 1].payload);
    if (unplaced > 0 && (index + 1 == members.size() || members[index + 1].k != k)) {
      chunks.push_back({k, static_cast<int>((unplaced + k - 1) / k)});
      unplaced -= std::int64_t{k} * chunks.back().width;
    }
  }
  return chunks;
}

// One code has at most 255 packets, so a larger block is dealt out to several.
std::vector<Group> plan_groups(std::span<const Held> held, ByteCount budget,
                               const Settings& settings) {
  ByteCount total;
  for (const Held& each : held) {
    total += each.value.size;
  }
  const ByteCount largest = (settings.mtu - settings.trailer) * (codes::kLongestBlock * 7 / 8);
  const auto count =
      static_cast<std::size_t>(std::max(budget, total).count() / largest.count() + 1);
  std::vector<std::size_t> indices(held.size());
  std::iota(indices.begin(), indices.end(), 0);
  std::vector<Group> groups;
  for (std::vector<std::size_t>& dealt : deal<std::size_t>(indices, std::min(count, held.size()))) {
    groups.push_back({std::move(dealt)});
  }
  const ByteCount all = size_of({indices}, held);
  for (Group& group : groups) {
    plan_group(group, held,
               ByteCount(static_cast<std::int64_t>(budget.real() * size_of(group, held).real() /
                                                   all.real())),
               settings);
  }
  return groups;
}

}  // namespace

void Interleaver::add(Held held, Time now) {
  opened_ = held_.empty() ? now : opened_;
  held_.push_back(std::move(held));
}

std::optional<Time> Interleaver::deadline() const {
  return held_.empty() ? std::nullopt : std::optional(opened_ + plan_.repair_window());
}

bool Interleaver::is_full(Time next_picture) const {
  return !held_.empty() && (next_picture > *deadline() || held_.size() >= kMostPacketsABlock);
}

bool Interleaver::should_end_before_idr(Time now) const {
  return !held_.empty() && now - opened_ >= plan_.repair_window() / 2;
}

Interleaver::Block Interleaver::close(ByteCount budget, Time now) {
  std::vector<Held> held = std::exchange(held_, {});
  const std::vector<Group> groups =
      held.empty() ? std::vector<Group>() : plan_groups(held, budget, plan_.settings());
  std::vector<std::optional<wire::MediaPacket>> numbered(held.size());
  for (const Group& group : groups) {
    for (const allocate::ChunkPlan::Member& member : std::span(group.plan.members).subspan(1)) {
      numbered[group.held[member.slice - 1]].emplace();
    }
  }
  // Only what is sent is numbered, so that a discarded slice does not look lost.
  Block block;
  const wire::SequenceNumber base = streams_.next_sequence();
  std::optional<std::size_t> previous;
  for (std::size_t index = 0; index < held.size(); ++index) {
    // A fragment is of no use without the one before it.
    if (numbered[index] && !(held[index].continues && previous != index - 1)) {
      block.media_bytes += held[index].value.size;
      numbered[index] = streams_.number(std::move(held[index].payload), held[index].presentation,
                                        RtpStreams::Position::kEndsPicture);
      if (previous && held[*previous].picture == held[index].picture) {
        numbered[*previous]->marker = false;
      }
      previous = index;
    } else {
      numbered[index].reset();
      block.discarded_slices += held[index].slices;
    }
  }
  for (Group group : groups) {
    std::erase_if(group.plan.members, [&](const auto& member) {
      return member.slice > 0 && !numbered[group.held[member.slice - 1]];
    });
    std::vector<wire::MediaPacket> packets;
    for (const allocate::ChunkPlan::Member& member : std::span(group.plan.members).subspan(1)) {
      packets.push_back(std::move(*numbered[group.held[member.slice - 1]]));
    }
    const wire::BlockHeader header = {group.packets,
                                      streams_.media_ssrc(),
                                      std::chrono::ceil<std::chrono::milliseconds>(now - opened_),
                                      base.on_wire(),
                                      next_number_++,
                                      cut_chunks(group, packets)};
    for (const Bytes& payload :
         packets.empty() ? std::vector<Bytes>()
                         : wire::write_block(header, wire::write_content(packets, base))) {
      block.packets.push_back(streams_.wrap_repair(payload));
    }
  }
  return block;
}

}  // namespace triage::send
