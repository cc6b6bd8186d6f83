#pragma once

#include "core/transport/stream/packet_buffer.hpp"
#include "core/transport/stream/receive_context.hpp"

namespace triage::transport {

// Makes pictures of the packets in a buffer, in their order.
class Reassembler {
 public:
  // Why a picture leaves.
  enum class Cause { kWhole, kDeadline, kFullBuffer, kEnd };

  Reassembler(PacketBuffer& buffer, ReceiveContext& context) : buffer_(buffer), context_(context) {}

  bool is_released(wire::SequenceNumber sequence) const { return cursor_ && sequence < *cursor_; }
  // The first packet that waits, or null. All below needs one.
  const BufferedPacket* next() const;

  // Drops that packet if it is not of this stream.
  bool drop_stray();
  bool is_next_whole();
  Time due() const;
  void release_next(Cause cause, Time now);

 private:
  using Iterator = PacketBuffer::Map::const_iterator;

  // What there is of one picture.
  struct Gathered {
    std::vector<ByteView> payloads;  // an empty one for each hole
    std::uint32_t timestamp = 0;
    Time arrival;
    wire::SequenceNumber end;  // just past its last packet
    std::uint64_t packets = 0;
    std::uint64_t missing = 0;  // before that end
    std::uint64_t retransmitted = 0;
    std::uint64_t repaired = 0;
    std::uint64_t placeholders = 0;
    bool follows_hole = false;
    bool has_end = false;
  };

  Iterator first_waiting() const;
  Gathered gather_next() const;
  void explain(const Gathered& picture, Cause cause, Time now) const;

  PacketBuffer& buffer_;
  ReceiveContext& context_;
  std::optional<wire::SequenceNumber> cursor_;   // the first packet that is not released
  std::optional<wire::SequenceNumber> checked_;  // the next picture has no hole before this
  wire::SequenceNumber checked_from_;            // as long as it starts here
  // Of the latest picture that was released.
  Time released_arrival_ = Time::min();
  std::uint32_t released_timestamp_ = 0;
  bool released_without_end_ = false;
  bool loss_pending_ = true;  // nothing is known of what came before the stream
};

}  // namespace triage::transport
