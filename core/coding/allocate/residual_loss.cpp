#include "core/coding/allocate/residual_loss.hpp"

#include "core/coding/codes/reed_solomon.hpp"

namespace triage::allocate {

void LossCounts::add_packet() {
  const double after_loss = model_.after_loss();
  const double after_arrival = model_.after_arrival();
  constexpr double kNegligible = 1e-200;  // keeps clear of slow denormal numbers
  const auto kept = [](double chance) { return chance < kNegligible ? 0 : chance; };
  ends_lost_.push_back(0);
  ends_arrived_.push_back(0);
  for (std::size_t losses = ends_lost_.size() - 1; losses-- > 0;) {
    const double lost = ends_lost_[losses];
    const double arrived = ends_arrived_[losses];
    ends_lost_[losses + 1] = kept(lost * after_loss + arrived * after_arrival);
    ends_arrived_[losses] = kept(lost * (1 - after_loss) + arrived * (1 - after_arrival));
  }
  ends_lost_[0] = 0;
}

ResidualLoss::ResidualLoss(channel::LossModel model, int stretch)
    : model_(model),
      stretch_(stretch),
      counts_(model),
      table_(codes::kLongestBlock + 1),
      most_worthwhile_(table_.size()) {
  table_.front().resize(stretch * codes::kLongestBlock + 1);
}

std::span<const double> ResidualLoss::worthwhile(int sources) const {
  constexpr double kNegligibleLoss = 1e-7;  // share of packets: one in a day at 1 Mbit/s
  int& most = most_worthwhile_[sources];
  while ((*this)(sources, most) > kNegligibleLoss &&
         most < stretch_ * (codes::kLongestBlock - sources)) {
    ++most;
  }
  return std::span(table_[sources]).first(most + 1);
}

void ResidualLoss::add_length() const {
  counts_.add_packet();
  ++length_;
  // With more losses than parity, nothing is restored.
  double lost = 0;
  for (int sources = 1, losses = length_; stretch_ * sources <= length_; ++sources) {
    for (const int parity = length_ - stretch_ * sources; losses > parity; --losses) {
      lost += counts_.chance_of(losses) * losses;
    }
    table_[sources].push_back(lost / length_);
  }
}

}  // namespace triage::allocate
