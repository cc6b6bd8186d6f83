#include "core/rtp/protect/settings.hpp"

#include <algorithm>
#include <cmath>

#include "core/rtp/protect/scheme.hpp"
#include "core/rtp/wire/repair.hpp"

namespace triage::transport {

void ProtectionSettings::validate() const {
  kOverheadRange.require(overhead_percent);
  kMaxBitrateRange.require(max_kbit_per_second);
  validate_latency(latency);
  validate_heal(heal);
  kLossRange.require(loss_percent);
  kBurstRange.require(burst);
  kMtuRange.require(mtu.real());
  kCoarseSizeRange.require(coarse_percent);
}

BudgetLimits ProtectionSettings::budget_limits() const {
  // Runs of losses that come close together. With none kept back, bursts of four left 1.7 times the
  // damage; with half of the savings, single losses at a long round trip did as much worse.
  constexpr double kRunsInReserve = 2.5;
  const double packets = retransmission_lateness ? kRunsInReserve * burst : 0;
  return {.overhead_percent = overhead_percent,
          .max_kbit_per_second = max_kbit_per_second,
          .mtu = mtu,
          .reserve = ByteCount(std::llround(packets * mtu.real()))};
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

LinkOffer ProtectionSettings::offer() const {
  const int capped = budget_limits().suggested_kbit_per_second();
  return {.target_kbit_per_second = capped,
          .lasting_kbit_per_second = capped > 0 ? std::optional<double>(capped) : std::nullopt,
          .latency = latency,
          .mtu = mtu - trailer,
          .loss_percent = loss_percent};
}

}  // namespace triage::transport
