#include "core/transport/protect/settings.hpp"

#include <algorithm>

#include "core/transport/protect/scheme.hpp"
#include "core/transport/wire/repair.hpp"

namespace triage::transport {

void ProtectionSettings::validate() const {
  require_in_range("overhead", overhead_percent, -90, 1000, "percent");
  require_in_range("max-bitrate", max_kbit_per_second, 0, 999'999, "kbit/s, or 0 for no cap");
  validate_latency(latency);
  require_in_range("loss", loss_percent, 0, 90, "percent");
  require_in_range("burst", burst, 1, 1000, "packets; 1 for independent losses");
  require_in_range("mtu", mtu.real(), 128, 32'000, "bytes");
  if (coarse_percent != kSizeByImportance) {
    require_in_range("coarse-size", coarse_percent, 0, 100,
                     "percent; 0 keeps only the motion, and -1 lets importance choose");
  }
}

allocate::Strategy ProtectionSettings::strategy() const {
  return traits_of(scheme).strategy;
}

bool ProtectionSettings::trades_slices() const {
  return strategy() == allocate::Strategy::kDiscard && loss_percent > 0 && may_trade_slices &&
         (knows_loss || traits_of(scheme).discards_on_a_guess);
}

// Who protects all packets alike does not plan by the loss.
bool ProtectionSettings::sends_parity() const {
  const bool is_wanted = loss_percent > 0 || strategy() == allocate::Strategy::kEqual;
  return is_wanted && mode != RepairMode::kRequested && (overhead_percent > 0 || trades_slices());
}

ByteCount ProtectionSettings::media_payload_limit() const {
  const bool may_be_covered = sends_parity() || mode != RepairMode::kOneWay;
  return repair_payload_limit() - (may_be_covered ? wire::kRepairReserve : ByteCount());
}

ByteCount ProtectionSettings::repair_payload_limit() const {
  return mtu - trailer - wire::kRtpHeaderSize;
}

Duration repair_window(Duration latency) {
  // The rest of the latency is for jitter, and for the time that repair takes on the link. Neither
  // grows with a long latency.
  constexpr Duration kLongestMargin = std::chrono::milliseconds(25);
  return latency - std::min(latency / 20, kLongestMargin);
}

}  // namespace triage::transport
