#pragma once

#include <deque>

#include "core/coding/channel/loss_model.hpp"
#include "core/rtp/wire/feedback.hpp"

namespace triage::transport {

// Learns a link's loss from a receiver's tallies. It averages over seconds, and forgets at once all
// that came before a change.
class LossEstimator {
 public:
  LossEstimator(const channel::LossModel& guess, Time now) : guess_(guess), start_(now) {}

  void add(const wire::LossTally& tally, Time now);
  channel::LossModel model(Time now) const;
  bool has_seen_loss() const { return total().lost > 0; }

 private:
  struct Spell {
    Time start;
    double expected = 0;
    double lost = 0;
    double runs = 0;
  };

  Spell total() const;
  void forget_before_change();

  channel::LossModel guess_;
  Time start_;
  std::optional<wire::LossTally> previous_;
  std::deque<Spell> spells_;
};

}  // namespace triage::transport
