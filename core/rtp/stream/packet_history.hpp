#pragma once

#include <deque>
#include <unordered_map>

#include "core/coding/allocate/block_allocator.hpp"
#include "core/rtp/payload/format.hpp"

namespace triage::transport {

struct CoarseCopy;

// A media packet that was sent, with what its repair needs to know.
class SentPacket {
 public:
  struct Cover {
    Time until;        // the last parity that is in time for it leaves by then
    double fails = 1;  // the chance that this parity leaves it lost, if it is lost
  };

  SentPacket(wire::MediaPacket packet, const allocate::Packet& its_value, Time now)
      : sent_at(now),
        value(its_value),
        payload_size_(packet.payload.size()),
        packet_(std::move(packet)) {}

  wire::SequenceNumber sequence() const { return packet_.sequence; }
  // Both are valid until the next call of symbol(), which pads with zeros to `width`.
  wire::MediaView media() const;
  ByteView symbol(std::size_t width);
  std::size_t symbol_size() const { return wire::kSymbolHeaderSize.size() + payload_size_; }

  Time sent_at;
  allocate::Packet value;
  std::shared_ptr<const CoarseCopy> copy;  // that holds it, once one was needed
  std::optional<Cover> cover;  // for a receiver that heals, where forward parity has taken it
  bool is_refused = false;     // by the latest answer to a NACK for it

 private:
  std::size_t payload_size_;
  wire::MediaPacket packet_;  // its payload becomes the symbol when parity first covers it
  bool is_symbol_ = false;
};

// The latest media packets of one stream, for forward parity and for retransmission alike.
class PacketHistory {
 public:
  static constexpr ByteCount kMostBytes{48 << 20};     // nearly five seconds at 80 Mbit/s
  static constexpr std::size_t kMostPackets = 30'000;  // under half of RTP's sequence numbers

  // Sound and data have no coarse copies.
  explicit PacketHistory(std::uint32_t ssrc, std::unique_ptr<Coarsener> coarsener = nullptr)
      : coarsener_(std::move(coarsener)), ssrc_(ssrc) {}

  // The packet stays in its place until it is forgotten.
  SentPacket& add(SentPacket packet);
  // Packets leave in the order in which they were added.
  const SentPacket& note_departure();
  // Forgets what was sent before `time` or is past the limits. It keeps what has not left yet, and
  // all from `needed` on.
  void forget_before(Time time, std::optional<wire::SequenceNumber> needed = {});
  // Null for a packet that is forgotten or has not left.
  SentPacket* find(std::uint16_t number) const;

  std::uint32_t ssrc() const { return ssrc_; }
  Coarsener& coarsener() { return *coarsener_; }
  ByteCount held() const { return held_; }
  ByteCount longest_payload() const { return longest_payload_; }

 private:
  std::unique_ptr<Coarsener> coarsener_;
  std::uint32_t ssrc_;
  std::deque<SentPacket> packets_;
  std::size_t departed_ = 0;
  std::unordered_map<std::uint16_t, SentPacket*> by_number_;
  ByteCount held_;
  ByteCount longest_payload_;
};

}  // namespace triage::transport
