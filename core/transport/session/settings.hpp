#pragma once

#include "core/transport/protect/arq.hpp"

namespace triage::transport {

constexpr double kAutomaticShare = -1;

// All but the first matter only with a return path.
struct SendSettings {
  ProtectionSettings protection;  // with a return path, its loss and burst are the first guess
  Arq arq = Arq::kAuto;
  double forward_percent = kAutomaticShare;  // of the overhead
  bool is_multicast = false;
  bool learns_loss = true;
  // Under a fixed split, the time over which retransmission may save up its budget, if that is
  // limited. A subscriber line limits its rate in this way.
  std::optional<Duration> retransmission_savings;

  // Throws SettingError.
  void validate() const {
    protection.validate();
    if (forward_percent != kAutomaticShare) {
      require_in_range("forward-share", forward_percent, 0, 100,
                       "percent of the overhead, or -1 to follow the link");
    }
  }
};

}  // namespace triage::transport
