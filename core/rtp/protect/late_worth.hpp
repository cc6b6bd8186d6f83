// What repair is still worth after its deadline, to a receiver that heals.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/base/time.hpp"

namespace triage::transport {

struct LateWorth {
  Duration heal{};  // zero for a receiver that does not heal
  Duration picture_interval{};

  // The share of a packet's importance that repair saves if it comes so long after the deadline.
  // An error adds up to `spread` pictures' worth, the first of which have been shown by then.
  double share_at(Duration lateness, double spread) const {
    if (lateness <= Duration()) {
      return 1;
    }
    if (lateness > heal || spread <= 1) {
      return 0;
    }
    const Duration interval = std::max<Duration>(picture_interval, std::chrono::milliseconds(1));
    return std::pow(1 - 1 / spread, std::ceil(to_seconds(lateness) / to_seconds(interval)));
  }
};

}  // namespace triage::transport
