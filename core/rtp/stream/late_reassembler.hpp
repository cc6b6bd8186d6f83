#pragma once

#include <deque>

#include "core/rtp/stream/gathered_picture.hpp"
#include "core/rtp/stream/receive_context.hpp"

namespace triage::transport {

// For a decoder that heals: releases a picture again when a packet for it has come late.
class LateReassembler {
 public:
  LateReassembler(const PacketBuffer& buffer, ReceiveContext& context)
      : buffer_(buffer), context_(context) {}

  void note_release(const GatheredPicture& gathered, const ReceivedPicture& picture, Time now);
  // These released packets have entered the buffer.
  void note_late(wire::SequenceNumber first, wire::SequenceNumber last);
  // `cursor` is the first packet that is not released.
  void advance(wire::SequenceNumber cursor, const SenderHabits& habits, Time now);

  // Whether a released packet is still of use.
  bool takes(wire::SequenceNumber sequence) const;
  // Whether a picture that was released may yet improve.
  bool is_waiting() const;

 private:
  struct Released {
    wire::SequenceNumber from;  // the end of the picture before
    wire::SequenceNumber begin;
    wire::SequenceNumber end;
    std::uint32_t timestamp = 0;
    Time presentation;
    Time time;  // of its first release
    std::uint64_t packets = 0;
    ByteCount size;  // of its units
    bool follows_loss = false;
    bool is_complete = false;
  };

  void revise(wire::SequenceNumber cursor, const SenderHabits& habits);
  // Returns whether the picture has changed.
  bool revise(Released revised, std::vector<Bytes> units);
  bool is_expired(const Released& picture) const;

  const PacketBuffer& buffer_;
  ReceiveContext& context_;
  // The first may have expired. It then only shows where the second begins.
  std::deque<Released> released_;
  std::optional<std::pair<wire::SequenceNumber, wire::SequenceNumber>> late_;
  Time now_;
};

}  // namespace triage::transport
