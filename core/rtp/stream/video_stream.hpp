#pragma once

#include "core/rtp/stream/reassembler.hpp"
#include "core/rtp/stream/receive_stream.hpp"

namespace triage::transport {

// The policy for a stream of video. It decides which packets belong to its run, and releases them
// as pictures.
class VideoStream final : public ReceiveStream {
 public:
  // Past this, pictures are released before their deadline. It is 6 seconds at 80 Mbit/s.
  static constexpr ByteCount kMostBytes{64 << 20};

  enum class Fit {
    kBelongs,
    kFarAhead,     // after an outage, or a stray
    kStale,        // a path has held it up for too long
    kOtherSource,  // of another sender, or of this one after a restart
  };

  VideoStream(const wire::RtpHeader& first, Time now, ReceiveContext& context,
              MakeRepairers make_repairers);

  Fit fit(const wire::Packet& media, Time now) const;
  bool is_far_ahead(std::uint16_t number) const;
  bool has_released(std::uint16_t number) const { return is_released(latest_.nearest(number)); }
  // For repair that carries the media.
  bool fits_carrier(const wire::RepairPayload& repair, Time now) const;

  // Releases the pictures that are whole or due.
  void advance(Time now);
  std::optional<Time> deadline() const;
  void finish();

 private:
  bool is_released(wire::SequenceNumber sequence) const override {
    return reassembler_.is_released(sequence);
  }
  bool takes_late(wire::SequenceNumber sequence) const override {
    return reassembler_.takes_late(sequence);
  }
  void note_entry(wire::SequenceNumber sequence, Time /*now*/) override {
    reassembler_.note_entry(sequence);
  }

  Fit fit_by_numbers(const wire::RtpHeader& media, Time now) const;
  void tidy_up(Time now);

  Reassembler reassembler_{buffer_, context_};
  wire::SequenceNumber first_;
  std::optional<Time> held_until_;  // of the next picture, which is whole
};

}  // namespace triage::transport
