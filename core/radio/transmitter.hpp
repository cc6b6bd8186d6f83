// The sending end of a radio link: pictures and the time go in, blocks of channel bits come out.
#pragma once

#include "core/base/log.hpp"
#include "core/radio/header.hpp"
#include "core/radio/planner.hpp"
#include "core/video/h264/nal.hpp"
#include "core/video/stream/outgoing_nal.hpp"

namespace triage::radio {

struct Block {
  Bytes bits;
  Time first_dts;
};

struct TransmitterStats {
  std::uint64_t pictures = 0;
  std::uint64_t slices = 0;
  std::uint64_t discarded_slices = 0;
  std::uint64_t uncoded_slices = 0;
  std::uint64_t blocks = 0;
  ByteCount video_bytes;  // of the NAL units that came in
  ByteCount channel_bytes;
  ByteCount budget_bytes;
};

class Transmitter {
 public:
  // Both throw SettingError. New settings hold for the block that is open.
  explicit Transmitter(const Settings& settings, Log log = {}) : log_(log) { configure(settings); }
  void configure(const Settings& settings);

  // The timing is complete. Throws for a picture past kLongestPicture.
  std::vector<Block> send(const video::TimedUnit& timed, std::span<const Importance> importances,
                          Time origin, Time now);
  // When finish() must be called if no picture comes first.
  std::optional<Time> deadline() const;
  // Sends the block that is open. The stream may go on afterwards.
  std::vector<Block> finish();
  void drop_open_block();

  const TransmitterStats& stats() const { return stats_; }

 private:
  struct Held {
    std::size_t picture = 0;
    Bytes nal;
    Importance importance = 0;
    Importance as_refresh = 0;
  };

  Header header_for(std::span<const std::optional<rcpc::Rate>> rates) const;
  std::vector<Candidate> candidates(Armour header_armour) const;
  Block write(std::span<const std::optional<rcpc::Rate>> rates, Armour header_armour);

  Log log_;
  Settings settings_;
  video::ParameterSetRepeater repeater_;
  Header open_;  // its pictures have no units yet
  std::vector<Held> held_;
  ByteCount held_size_;
  Time opened_at_;
  Importance lost_since_idr_ = 0;  // as planned
  TransmitterStats stats_;
};

}  // namespace triage::radio
