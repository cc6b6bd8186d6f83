#pragma once

#include "core/rtp/payload/repeat_filter.hpp"
#include "core/rtp/stream/late_reassembler.hpp"

namespace triage::transport {

// Makes pictures of the packets in a buffer, in their order.
class Reassembler {
 public:
  // Why a picture leaves.
  enum class Cause { kWhole, kDeadline, kFullBuffer, kEnd };

  Reassembler(PacketBuffer& buffer, ReceiveContext& context)
      : buffer_(buffer), context_(context), late_(buffer, context) {}

  bool is_released(wire::SequenceNumber sequence) const { return cursor_ && sequence < *cursor_; }
  // Whether a released packet could still heal its picture.
  bool takes_late(wire::SequenceNumber sequence) const { return late_.takes(sequence); }
  // Takes each packet that enters the buffer.
  void note_entry(wire::SequenceNumber sequence);
  // Releases again the pictures that late packets have improved.
  void release_late(Time now);
  // The first packet that waits, or null. All below needs one.
  const BufferedPacket* next() const;

  // Learns the codec from the first packets of its picture. Call it before the rest.
  void follow_codec();
  // Passes over that packet if it is padding, or not of this stream.
  bool drop_stray();
  bool is_next_whole(Time now);
  // When that will be so if nothing more comes, as of the latest call of it.
  std::optional<Time> likely_whole_at() const { return likely_whole_at_; }
  Time due() const;
  // Until when a whole picture waits for the ones before it to be healed.
  std::optional<Time> held_until() const;
  bool has_frozen_timestamps() const { return habits_.has_frozen_timestamps(); }
  void release_next(Cause cause, Time now);

 private:
  using Iterator = PacketBuffer::Map::const_iterator;

  Iterator first_waiting() const;
  GatheredPicture gather_next() const;
  void learn_from(const GatheredPicture& picture);
  void drop(const GatheredPicture& picture, bool is_tail);
  void explain(const GatheredPicture& picture, Cause cause, Time now) const;

  PacketBuffer& buffer_;
  ReceiveContext& context_;
  LateReassembler late_;
  RepeatFilter repeats_;
  std::optional<wire::SequenceNumber> cursor_;  // the first packet that is not released
  // The next picture as far as it has no hole, with its first number and the one that it awaits.
  std::optional<PictureScan> checked_;
  wire::SequenceNumber checked_from_;
  wire::SequenceNumber checked_until_;
  std::optional<Time> likely_whole_at_;
  std::optional<std::pair<wire::SequenceNumber, int>> searched_;  // for the codec: from, and count
  SenderHabits habits_;
  // Of the latest picture that was released.
  Time released_arrival_ = Time::min();
  std::optional<std::uint32_t> released_timestamp_;
  bool released_without_end_ = false;
  bool loss_pending_ = true;     // nothing is known of what came before the stream
  bool is_gap_pending_ = false;  // packets are missing since that picture
};

}  // namespace triage::transport
