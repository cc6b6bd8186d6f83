#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "core/base/time.hpp"

namespace triage::transport {

// Whether a sender can say that its pictures have all their slices. A discarded slice leaves no gap
// in the sequence numbers, so without that word a receiver must read every macroblock.
class WholePictures {
 public:
  void doubt(Time now) { doubted_at_ = now; }
  // `discarded_slices` counts from the stream's start.
  void follow(std::uint64_t discarded_slices, bool may_discard, Time now) {
    if (std::exchange(discarded_slices_, discarded_slices) != discarded_slices || may_discard ||
        !doubted_at_) {
      doubt(now);
    }
  }

  bool must_withdraw(Time now) const { return is_announced_ && !are_whole(now); }
  // For each status.
  bool announce(Time now) { return is_announced_ = are_whole(now); }

 private:
  // Past the time that a picture with holes may still take to reach a usual receiver's decoder.
  static constexpr Duration kDoubtLasts = std::chrono::seconds(3);

  bool are_whole(Time now) const { return doubted_at_ && now - *doubted_at_ > kDoubtLasts; }

  std::optional<Time> doubted_at_;
  std::uint64_t discarded_slices_ = 0;
  bool is_announced_ = false;
};

}  // namespace triage::transport
