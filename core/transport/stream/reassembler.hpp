#pragma once

#include "core/transport/stream/picture_scan.hpp"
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

  // Passes over that packet if it is padding, or not of this stream.
  bool drop_stray();
  bool is_next_whole(Time now);
  // When that will be so if nothing more comes, as of the latest call of it.
  std::optional<Time> likely_whole_at() const { return likely_whole_at_; }
  Time due() const;
  bool has_frozen_timestamps() const { return habits_.has_frozen_timestamps(); }
  void release_next(Cause cause, Time now);

 private:
  using Iterator = PacketBuffer::Map::const_iterator;

  // What there is of one picture.
  struct Gathered {
    PictureScan scan;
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
  void learn_from(const Gathered& picture);
  void explain(const Gathered& picture, Cause cause, Time now) const;

  PacketBuffer& buffer_;
  ReceiveContext& context_;
  std::optional<wire::SequenceNumber> cursor_;  // the first packet that is not released
  // The next picture as far as it has no hole, with its first number and the one that it awaits.
  std::optional<PictureScan> checked_;
  wire::SequenceNumber checked_from_;
  wire::SequenceNumber checked_until_;
  std::optional<Time> likely_whole_at_;
  SenderHabits habits_;
  // Of the latest picture that was released.
  Time released_arrival_ = Time::min();
  std::optional<std::uint32_t> released_timestamp_;
  bool released_without_end_ = false;
  bool loss_pending_ = true;  // nothing is known of what came before the stream
};

}  // namespace triage::transport
