#pragma once

#include <bitset>
#include <map>
#include <optional>

#include "core/rtp/wire/feedback.hpp"
#include "core/rtp/wire/sequence.hpp"

namespace triage::transport {

// Counts the losses of one RTP stream, and their runs. A packet that comes late is no loss.
class LossMeter {
 public:
  // Returns the packets that an outage took just before this one. They are not in the tally, since
  // no repair that is planned for them could help.
  std::uint32_t add(std::uint16_t number, Duration latency, Time now, wire::LossTally& tally);

 private:
  static constexpr std::int64_t kMemory = 1024;  // packets: a second at 8 Mbit/s

  static std::size_t slot(wire::SequenceNumber sequence) { return sequence.on_wire() % kMemory; }
  void take_back(wire::SequenceNumber sequence, wire::LossTally& tally);

  std::optional<wire::SequenceNumber> highest_;
  Time highest_arrival_;
  std::bitset<kMemory> is_lost_;
};

// What a receiver reports of the link, from the packets of the video and of its forward repair, or
// from those of the tracks.
class ReceptionMeter {
 public:
  void add_media(const wire::RtpHeader& header, Duration latency, Time now);
  void add_repair(const wire::RtpHeader& header, bool carries_media, Duration latency, Time now);
  void add_track(const wire::RtpHeader& header, Duration latency, Time now);
  void fill_in(wire::Feedback& feedback) const;
  double recent_loss() const { return recent_loss_; }

 private:
  std::uint32_t add(LossMeter& meter, std::uint16_t number, Duration latency, Time now);

  LossMeter media_;
  LossMeter repair_;
  std::map<std::uint32_t, LossMeter> tracks_;  // by SSRC
  wire::LossTally tally_;
  std::uint32_t media_lost_ = 0;
  double recent_loss_ = 0;
  std::optional<std::uint32_t> transit_;  // of the latest media, in RTP's ticks
  double jitter_ = 0;
};

}  // namespace triage::transport
