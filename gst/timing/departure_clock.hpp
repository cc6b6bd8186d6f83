// Decides when a sender's pictures leave, where their timestamps cannot be trusted to say so.
//
// A file can be read at any speed, so its timestamps set the pace. A camera sets its own, and
// waiting for timestamps that run ahead of it would pile its pictures up. A camera shows itself by
// keeping the sender waiting.
#pragma once

#include <optional>

#include "core/base/time.hpp"

namespace triage::gst {

enum class SourceKind {
  kStored,
  kLive,
  kPipe,  // bytes that cannot be sought in, from a file or from a camera
};

class DepartureClock {
 public:
  // All times are running times.
  struct Arrival {
    Time stamp;
    Duration duration{};
    Time now;
    Duration idle{};  // how long upstream kept the sender waiting for this picture
  };

  DepartureClock(SourceKind kind, Duration latency) : kind_(kind), latency_(latency) {}

  // The timestamp by which a sink should time the picture. It is never later than its own.
  Time depart(const Arrival& arrival);
  // What moves the timestamps to the time at which the source really gives its pictures.
  Duration shift() const { return shift_; }

 private:
  SourceKind kind_;
  Duration latency_;  // upstream's, which a sink adds to each timestamp
  Duration shift_{};
  std::optional<Time> last_stamp_;
  int waits_for_source_ = 0;  // since a picture last had to wait itself
  bool has_waited_for_source_ = false;
  bool is_doubted_ = false;
};

}  // namespace triage::gst
