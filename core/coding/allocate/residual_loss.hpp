#pragma once

#include <span>
#include <vector>

#include "core/coding/channel/loss_model.hpp"

namespace triage::allocate {

// The distribution of the number of losses among consecutive packets.
class LossCounts {
 public:
  explicit LossCounts(const channel::LossModel& model)
      : model_(model), ends_lost_{model.rate}, ends_arrived_{1 - model.rate} {}

  void add_packet();
  double chance_of(int losses) const { return ends_lost_[losses] + ends_arrived_[losses]; }

 private:
  channel::LossModel model_;
  // By the number of losses, split by the fate of the latest packet.
  std::vector<double> ends_lost_;
  std::vector<double> ends_arrived_;
};

// The share of a block's packets that stay lost after decoding a maximum-distance code, taken over
// the whole distribution of losses. The block's packets count as consecutive on the link.
// Its table grows as it is read, since the model often changes and most blocks are short. So two
// threads must not share one.
class ResidualLoss {
 public:
  // Windows that slide do as well as blocks some times as long. Parity then counts in parts:
  // `stretch` of them make a packet.
  explicit ResidualLoss(channel::LossModel model, int stretch = 1);

  // Starts anew if the model has changed.
  void expect(const channel::LossModel& model) {
    if (model != model_) {
      *this = ResidualLoss(model, stretch_);
    }
  }

  const channel::LossModel& model() const { return model_; }
  int stretch() const { return stretch_; }
  // The sources and the parity packets together are at most codes::kLongestBlock.
  double operator()(int sources, int parity) const {
    while (parity >= std::ssize(table_[sources])) {
      add_length();
    }
    return table_[sources][parity];
  }
  // By parity from zero, up to the first amount that leaves a negligible loss. It lasts until the
  // next call.
  std::span<const double> worthwhile(int sources) const;

 private:
  void add_length() const;

  channel::LossModel model_;
  int stretch_;
  mutable LossCounts counts_;
  mutable int length_ = 0;                          // of the longest block in the table
  mutable std::vector<std::vector<double>> table_;  // by sources, then by parity
  mutable std::vector<int> most_worthwhile_;        // by sources, as far as is known
};

}  // namespace triage::allocate
