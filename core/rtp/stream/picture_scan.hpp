// Finds where a picture ends, for senders whose markers or timestamps do not say.
#pragma once

#include "core/rtp/payload/format.hpp"
#include "core/rtp/stream/packet_buffer.hpp"

namespace triage::transport {

// What the pictures so far have shown of their sender.
struct SenderHabits {
  enum class Markers {
    kUnproven,  // one ends its picture unless more of that follows at once
    kSound,
    kUnsound,  // they are passed over
  };

  Markers markers = Markers::kUnproven;
  int marked_pictures = 0;
  int repeated_timestamps = 0;  // in a row

  // Two fields may share one.
  bool has_frozen_timestamps() const { return repeated_timestamps > 1; }
};

// Takes the packets of one picture in order.
class PictureScan {
 public:
  PictureScan(PayloadFormat format, const SenderHabits& habits)
      : format_(format), habits_(habits) {}

  // False for the first packet of another picture, which changes nothing.
  bool take(const BufferedPacket& next);

  // Nothing while all its packets are padding.
  std::optional<std::uint32_t> timestamp() const { return timestamp_; }
  bool is_marked() const { return is_marked_; }
  bool took_padding() const { return took_padding_; }
  // Some cameras mark their parameter sets too.
  bool has_sure_end() const {
    return is_marked_ && has_slice_ && habits_.markers == SenderHabits::Markers::kSound;
  }
  // When it may be taken to have ended, if nothing more comes.
  std::optional<Time> likely_end() const;
  // With what this picture adds to them. `previous` is the timestamp of the one before.
  SenderHabits habits_after(std::optional<std::uint32_t> previous) const;

 private:
  bool continues_with(const BufferedPacket& next, const PayloadInfo& info) const;

  PayloadFormat format_;
  SenderHabits habits_;
  std::optional<std::uint32_t> timestamp_;
  Time last_arrival_;
  bool is_marked_ = false;  // of its latest packet
  bool took_padding_ = false;
  bool has_slice_ = false;
  bool has_unmarked_slice_ = false;
  bool has_false_marker_ = false;
};

}  // namespace triage::transport
