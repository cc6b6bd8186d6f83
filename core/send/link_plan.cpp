#include "core/send/link_plan.hpp"

#include <algorithm>
#include <cmath>

#include "core/send/schemes.hpp"
#include "core/wire/repair.hpp"
#include "core/wire/rtp.hpp"

namespace triage::send {

using allocate::Strategy;

namespace {

bool trades_slices(const Settings& settings) {
  return strategy_of(settings.scheme) == Strategy::kDiscard && settings.loss_percent > 0 &&
         settings.may_trade_slices;
}

bool has_parity(const Settings& settings) {
  const bool wanted = settings.loss_percent > 0 || settings.scheme == Scheme::kEqual;
  return wanted && settings.repair != Repair::kRequested &&
         (settings.overhead_percent > 0 || trades_slices(settings));
}

}  // namespace

Duration repair_window(Duration latency) {
  using namespace std::chrono_literals;
  // The rest of the latency is for jitter, and for the time that repair takes on the link.
  return latency - std::min<Duration>(latency / 20, 25ms);
}

LinkPlan::LinkPlan(const Settings& settings)
    : settings_(settings), residual_loss_(settings.loss_model()) {}

void LinkPlan::configure(const Settings& settings) {
  if (settings.loss_model() != residual_loss_.model()) {
    residual_loss_ = allocate::ResidualLoss(settings.loss_model());
  }
  settings_ = settings;
}

Strategy LinkPlan::strategy() const {
  return strategy_of(settings_.scheme);
}

bool LinkPlan::trades_slices_for_parity() const {
  return trades_slices(settings_);
}

bool LinkPlan::sends_parity() const {
  return has_parity(settings_);
}

bool LinkPlan::is_coarse(const Settings& settings) const {
  // With more than this, fine parity repairs nearly all, and a copy only adds its error.
  const double ample_overhead = 2.4 * settings.loss_percent * std::pow(settings.burst, 0.7) - 3;
  // Requantising holds pictures up at both ends. Above standard definition, a busy processor then
  // misses deadlines, so that is left for the user to choose.
  constexpr int kMostMacroblocks = 720 * 576 / 256;
  const bool pays = picture_macroblocks_ <= kMostMacroblocks && settings.scheme == Scheme::kAuto &&
                    settings.coarse_percent < 100 && settings.overhead_percent < ample_overhead &&
                    !has_long_slices_;
  return has_parity(settings) && (settings.scheme == Scheme::kSlep || pays);
}

ByteCount LinkPlan::payload_limit(const Settings& settings) {
  const bool may_be_covered = has_parity(settings) || settings.repair != Repair::kOneWay;
  return settings.mtu - settings.trailer - wire::kRtpHeaderSize -
         (may_be_covered ? wire::kRepairReserve : ByteCount());
}

}  // namespace triage::send
