// A sliding window of parity, over coarse copies where those pay.

#include <cmath>

#include "core/rtp/protect/parity/window_protector.hpp"
#include "core/rtp/protect/schemes/slep/sender.hpp"

namespace triage::transport {
namespace {

// Above standard definition, copies measure no better than fine parity until the budget is starved.
constexpr std::int64_t kMostPixelsOfSmall = 720 * 576;
// Under this many times the loss, the overhead cannot retransmit all that is lost as it is.
constexpr double kLeastFineOverheadOverLoss = 1.1;

bool is_starved(const ProtectionSettings& settings) {
  return settings.coarse_percent < 100 &&
         settings.overhead_percent < kLeastFineOverheadOverLoss * settings.loss_percent;
}

const ProtectorKind& choose_auto(const ProtectionSettings& settings, const StreamShape& shape) {
  // In percent. With more, fine parity repairs nearly all, and a copy only adds its error.
  const double ample_overhead = 2.4 * settings.loss_percent * std::pow(settings.burst, 0.7) - 3;
  const bool suits_size = shape.pixels <= kMostPixelsOfSmall ||
                          (is_starved(settings) && settings.has_spare_time && !shape.is_fast);
  const bool copies_pay = settings.sends_parity() && settings.coarse_percent < 100 &&
                          settings.overhead_percent < ample_overhead && suits_size &&
                          !shape.has_long_slices;
  return copies_pay ? kCoarseWindowProtector : kWindowProtector;
}

}  // namespace

extern const SchemeTraits kAutoScheme = {
    .name = "auto",
    .description = "The best picture that this version can give, with plain media packets",
    .strategy = allocate::Strategy::kDiscard,
    .choose = choose_auto,
    .answers_coarsely = is_starved,
};

}  // namespace triage::transport
