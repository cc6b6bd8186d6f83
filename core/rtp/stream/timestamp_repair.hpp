#pragma once

#include <optional>

#include "core/base/log.hpp"

namespace triage::transport {

// Takes the steps and the standstills out of a live sender's timestamps, and puts the time between
// arrivals in their place. Sound timestamps stay as they are.
class TimestampRepair {
 public:
  struct Picture {
    Duration stamped{};
    Time arrival;
    bool may_be_reordered = false;  // so that it is displayed before an earlier one
  };

  TimestampRepair() = default;
  explicit TimestampRepair(Log log) : log_(log) {}

  // Takes pictures in decoding order. `offset` leads from the repaired time to the arrival that is
  // expected.
  void take(const Picture& picture, Duration offset);
  // What is added to the timestamps, from the latest picture on.
  Duration shift() const { return shift_; }

 private:
  bool is_step(const Picture& picture, Duration gap, Duration offset) const;

  Log log_;
  std::optional<Picture> previous_;
  Duration shift_{};
  Duration stood_for_{};  // the part of the shift that the latest standstill has added
  Duration highest_{};    // of the repaired times
  Duration stride_{};     // by which that last rose
  Duration interval_{};   // between arrivals, on average
  int pictures_ = 0;      // up to the number after which reordering would have shown
  bool has_reordered_ = false;
};

}  // namespace triage::transport
