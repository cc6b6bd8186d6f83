// CD-SSR, of Baccaglini, Tillo and Olmo: it holds pictures for a GOP, or as long as the latency
// allows, and sends their slices by importance under codes of several strengths.

#include <numeric>
#include <utility>

#include "core/coding/allocate/chunks.hpp"
#include "core/rtp/protect/parity/sub_blocks.hpp"
#include "core/rtp/protect/scheme.hpp"
#include "core/rtp/protect/schemes/interleaved/format.hpp"

namespace triage::transport {
namespace {

struct HeldPayload {
  SharedBytes bytes;
  allocate::Packet value;
  Time presentation;
  std::uint64_t picture = 0;
  std::int64_t slices = 0;  // that start in it
  bool continues = false;   // it is a fragment, and not the first
  Time entered;
};

// Each chunk may also need a byte more for rounding.
constexpr ByteCount kBlockHeaders =
    kInterleavedHeaderSize + (kChunkHeaderSize + ByteCount(1)) * allocate::kMostChunks;

// The held payloads that one code block carries, with their plan.
struct CodeBlock {
  std::vector<std::size_t> held;
  int packets = 0;
  allocate::ChunkPlan plan;

  // Where in `held` each planned payload is, without the directory that leads them.
  std::vector<std::size_t> planned() const {
    std::vector<std::size_t> places;
    for (const allocate::ChunkPlan::Member& member : std::span(plan.members).subspan(1)) {
      places.push_back(held[member.slice - 1]);
    }
    return places;
  }
};

ByteCount content_size(std::span<const std::size_t> places, std::span<const HeldPayload> held) {
  ByteCount size;
  for (const std::size_t place : places) {
    size += ByteCount::of(held[place].bytes) + kDirectoryEntrySize;
  }
  return size;
}

// The directory must be as safe as anything in the block, so it is planned as an essential slice.
void plan_block(CodeBlock& block, std::span<const HeldPayload> held, ByteCount budget,
                const ProtectionSettings& settings) {
  std::vector<allocate::Packet> slices = {
      {kDirectoryHeaderSize + kDirectoryEntrySize * std::ssize(block.held), 0, true}};
  for (const std::size_t place : block.held) {
    slices.push_back({ByteCount::of(held[place].bytes), held[place].value.importance,
                      held[place].value.essential});
  }
  const ByteCount packet = wire::wire_size(settings.repair_payload_limit());
  const ByteCount headers = wire::wire_size(kBlockHeaders);
  // With nothing to guard against, there is no use in more than the slices need.
  const ByteCount needed = ByteCount(content_size(block.held, held).count() * packet.count() /
                                     (packet - headers).count()) +
                           packet;
  const ByteCount useful = settings.loss_percent > 0 ? budget : std::min(budget, needed);
  block.packets = static_cast<int>(std::clamp<std::int64_t>(
      (useful.count() + packet.count() - 1) / packet.count(), 1, codes::kLongestBlock));
  const ByteCount room = std::min(useful, packet * block.packets) - headers * block.packets;
  block.plan = plan_chunks(slices, block.packets, room, settings.loss_model());
  // Essential slices go whatever the budget, but each packet must still fit the MTU.
  while (block.plan.bytes > (packet - headers).real() * block.packets &&
         block.packets < codes::kLongestBlock) {
    block.plan = plan_chunks(slices, ++block.packets, room, settings.loss_model());
  }
  const auto directory =
      std::ranges::find(block.plan.members, 0U, &allocate::ChunkPlan::Member::slice);
  std::rotate(block.plan.members.begin(), directory, std::next(directory));
  // No slice is of use without it, so a stronger code for any of them would be wasted.
  for (allocate::ChunkPlan::Member& member : block.plan.members) {
    member.k = std::max(member.k, block.plan.members.front().k);
  }
}

// One code has at most 255 packets, so more are dealt out to several. An eighth of each is left for
// headers and for uneven dealing.
std::vector<CodeBlock> plan_blocks(std::span<const HeldPayload> held, ByteCount budget,
                                   const ProtectionSettings& settings) {
  ByteCount total;
  for (const HeldPayload& payload : held) {
    total += payload.value.size;
  }
  const ByteCount largest = (settings.mtu - settings.trailer) * (codes::kLongestBlock * 7 / 8);
  const auto count =
      static_cast<std::size_t>(std::max(budget, total).count() / largest.count() + 1);
  std::vector<std::size_t> places(held.size());
  std::iota(places.begin(), places.end(), 0);
  std::vector<CodeBlock> blocks;
  for (std::vector<std::size_t>& dealt :
       interleave<std::size_t>(places, std::min(count, held.size()))) {
    const double share =
        budget.real() * content_size(dealt, held).real() / content_size(places, held).real();
    plan_block(blocks.emplace_back(CodeBlock{std::move(dealt)}), held,
               ByteCount(static_cast<std::int64_t>(share)), settings);
  }
  return blocks;
}

// What is left of a chunk's last row takes the first bytes of the next.
std::vector<Chunk> cut_chunks(const CodeBlock& block, std::span<const wire::MediaPacket> packets) {
  std::vector<Chunk> chunks;
  std::int64_t unplaced =
      (kDirectoryHeaderSize + kDirectoryEntrySize * std::ssize(packets)).count();
  const std::vector<allocate::ChunkPlan::Member>& members = block.plan.members;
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

class Interleaver final : public Protector {
 public:
  using Protector::Protector;

  // A keyframe starts a new block, unless the old is too short to make a good code.
  void expect_keyframe(Time now) override {
    if (!held_.empty() && now - opened_ >= context().window() / 2) {
      close(now);
    }
  }

  void send(const SourcePicture& picture, std::vector<Unit> units, Time now,
            Time next_picture) override {
    SendStream& stream = context().stream;
    opened_ = held_.empty() ? now : opened_;
    for (Payload& payload :
         context().packetizer->packetize(units, settings().media_payload_limit())) {
      const bool continues = payload.skipped > ByteCount();
      const allocate::Packet value = value_of(payload);
      held_.push_back(
          {std::move(payload.bytes), value, picture.presentation, stream.stats().pictures,
           continues ? 0 : std::ranges::count(payload.units, Unit::Role::kSlice, &Unit::role),
           continues, now});
    }
    if (!held_.empty() && (next_picture > *deadline() || held_.size() >= kMostPacketsABlock)) {
      close(now);
    }
  }

  std::optional<Time> deadline() const override {
    return held_.empty() ? std::nullopt : std::optional(opened_ + context().window());
  }

  void close(Time now) override {
    SendStats& stats = context().stream.stats();
    const ByteCount repair_before = stats.repair_bytes;
    const std::vector<CodeBlock> blocks = plan_blocks(held_, budget().savings(), settings());
    const wire::SequenceNumber base = context().stream.next_sequence();
    Numbered numbered = number(blocks);
    for (const CodeBlock& block : blocks) {
      send_block(block, numbered, base, now);
    }
    // The part of the packets that plain RTP would have needed counts as media.
    const ByteCount media = std::min(numbered.size, stats.repair_bytes - repair_before);
    stats.media_bytes += media;
    stats.repair_bytes -= media;
    held_.clear();
    budget().limit_savings();
  }

 private:
  struct Numbered {
    std::vector<std::optional<wire::MediaPacket>> packets;  // for each held payload that is sent
    ByteCount size;
  };

  // Only what is sent is numbered, so that a discarded slice does not look lost.
  Numbered number(std::span<const CodeBlock> blocks) {
    SendStream& stream = context().stream;
    std::vector<bool> is_planned(held_.size());
    for (const CodeBlock& block : blocks) {
      std::ranges::for_each(block.planned(), [&](std::size_t place) { is_planned[place] = true; });
    }
    Numbered numbered = {decltype(Numbered::packets)(held_.size())};
    std::optional<std::size_t> previous;
    for (std::size_t place = 0; place < held_.size(); ++place) {
      HeldPayload& held = held_[place];
      // A fragment is of no use without the one before it.
      if (!is_planned[place] || (held.continues && previous != place - 1)) {
        stream.stats().discarded_slices += held.slices;
        context().log.detail("picture ", stream.timestamp_at(held.presentation), " is trimmed by ",
                             held.value.size, ", which buy more as parity in their block");
        continue;
      }
      numbered.size += held.value.size;
      numbered.packets[place] =
          stream.number(std::move(held.bytes), stream.timestamp_at(held.presentation), true);
      if (previous && held_[*previous].picture == held.picture) {
        numbered.packets[*previous]->marker = false;
      }
      previous = place;
    }
    return numbered;
  }

  void send_block(CodeBlock block, Numbered& numbered, wire::SequenceNumber base, Time now) {
    SendStream& stream = context().stream;
    std::erase_if(block.plan.members, [&](const auto& member) {
      return member.slice > 0 && !numbered.packets[block.held[member.slice - 1]];
    });
    std::vector<wire::MediaPacket> packets;
    Time oldest = now;
    for (const std::size_t place : block.planned()) {
      oldest = std::min(oldest, held_[place].entered);
      packets.push_back(std::move(*numbered.packets[place]));
    }
    const BlockHeader header = {block.packets,
                                stream.history().ssrc(),
                                std::chrono::ceil<std::chrono::milliseconds>(now - oldest),
                                base.on_wire(),
                                context().blocks_sent++,
                                cut_chunks(block, packets)};
    if (!packets.empty()) {
      for (const Bytes& payload : write_block(header, write_content(packets, base))) {
        stream.send_repair(payload, now);
      }
    }
  }

  std::vector<HeldPayload> held_;
  Time opened_;
};

constexpr ProtectorKind kInterleaver = {"interleaved blocks", make_protector<Interleaver>};

}  // namespace

extern const SchemeTraits kInterleavedScheme = {
    .name = "interleaved",
    .description =
        "Reorder slices by importance under codes of several strengths; stock receivers cannot "
        "play it",
    .choose = always<kInterleaver>,
    .holds_media = true,
};

}  // namespace triage::transport
