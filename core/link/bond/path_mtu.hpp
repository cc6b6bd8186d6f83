#pragma once

#include "core/link/rate/flight.hpp"

namespace triage::transport {

// Finds the largest packet that a path carries, where it drops larger ones in silence (RFC 8899).
// The stream's own packets show the black hole, and probes then search upward from a size that is
// safe. All sizes are those on the link.
class PathMtu {
 public:
  // A probe is at most this much larger than the limit.
  static constexpr ByteCount kLongestStep{200};

  // Takes the packets in order, probes too.
  void add(const Delivery& packet, Time now);
  // For a packet that no report lists, such as a status.
  void note_arrival(ByteCount size, Time now);
  // The size of a probe that is due. `most` is that of the largest packet that the user allows.
  std::optional<ByteCount> next_probe(ByteCount most, Time now) const;
  void note_probe(Time now);

  // Nothing while the path has refused no size.
  std::optional<ByteCount> limit() const { return limit_; }
  // Whether the search has found the size at which the packets stop.
  bool is_confirmed() const;

 private:
  // Since a packet last arrived that was as large as those that are being lost.
  struct Suspicion {
    std::vector<ByteCount> lost;
    ByteCount largest_arrived;
    int arrived = 0;
    int small_losses = 0;  // of sizes that have arrived since
    int turns = 0;         // from a loss to an arrival
    bool was_lost = false;
  };

  void note_loss(ByteCount size, Time now);
  ByteCount next_guess() const;
  void look_for_black_hole();

  Suspicion suspicion_;
  std::optional<ByteCount> limit_;
  std::optional<ByteCount> too_large_;  // by probes
  Time refused_at_;
  int lost_probes_ = 0;  // in a row
  Time next_probe_ = Time::min();
  bool awaits_probe_ = false;
};

}  // namespace triage::transport
