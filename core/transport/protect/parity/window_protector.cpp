#include "core/transport/protect/parity/window_protector.hpp"

#include <cmath>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// A sliding window repairs about as well as a block of twice its length at a little more loss.
constexpr int kStretch = 2;
constexpr double kExtraLoss = 1.15;
// More turns than this in a window cost time and gain nothing.
constexpr int kMostTurns = 16;
// Nor do turns closer than this, once a window has a few.
constexpr Duration kShortTurn = 30ms;
constexpr int kFewTurns = 6;

channel::LossModel model_for_windows(const ProtectionSettings& settings) {
  constexpr double kHighestLoss = 0.95;  // a model needs some packets that arrive
  return {std::min(settings.loss_model().rate * kExtraLoss, kHighestLoss), settings.burst};
}

}  // namespace

WindowProtector::WindowProtector(ProtectionContext& context)
    : ParityProtector(context), residual_loss_(model_for_windows(context.settings), kStretch) {}

// The turns that are left, all at once, rounded up.
void WindowProtector::close(Time now) {
  carry_out(take_turn(now, {1 - share_of_a_turn(), true}), now);
  window_.clear();
  owed_.clear();
}

std::optional<Time> WindowProtector::deadline() const {
  return window_.empty() ? std::nullopt : std::optional(next_turn_);
}

std::optional<wire::SequenceNumber> WindowProtector::oldest_open() const {
  return window_.empty() ? std::nullopt : std::optional(window_.front()->sequence());
}

ParityOrders WindowProtector::add(SubBlock packets, Time now, Time next_picture) {
  window_.insert(window_.end(), packets.begin(), packets.end());
  since_turn_ += packets.size();
  const Duration span = context().window();
  const Duration shortest =
      std::max<Duration>({span / kMostTurns, std::min(span / kFewTurns, kShortTurn), 1ms});
  const Duration between_pictures = std::max<Duration>(next_picture - now, 1ms);
  const auto pictures_a_turn = (shortest + between_pictures - 1ns) / between_pictures;
  interval_ = pictures_a_turn * between_pictures;
  if (pictures_a_turn > 1 && now + between_pictures / 2 < last_turn_ + interval_ &&
      since_turn_ < kMostPacketsABlock / 2) {
    return {};
  }
  return take_usual_turn(now);
}

// The next picture may be half an interval early or late.
ParityOrders WindowProtector::take_usual_turn(Time now) {
  last_turn_ = now;
  since_turn_ = 0;
  next_turn_ = now + interval_ * 3 / 2;
  ParityOrders orders = take_turn(now, {share_of_a_turn()});
  drop_expired(now + interval_ / 2);
  return orders;
}

ParityOrders WindowProtector::take_turn(Time now, const Turn& turn) {
  drop_expired(now);
  residual_loss_.expect(model_for_windows(settings()));
  const std::vector<SubBlock> sub_blocks = split();
  // What a sub-block that is gone was owed passes to the first.
  for (; owed_.size() > std::max<std::size_t>(sub_blocks.size(), 1); owed_.pop_back()) {
    owed_.front() += owed_.back();
  }
  owed_.resize(std::max(owed_.size(), sub_blocks.size()));
  ByteCount savings = budget().savings();
  ParityOrders orders;
  // When the savings run short, no sub-block is always the last.
  const auto first = static_cast<std::size_t>(next_row_.next());
  for (std::size_t count = 0; count < sub_blocks.size(); ++count) {
    const std::size_t index = (first + count) % sub_blocks.size();
    ParityOrder& order =
        orders.emplace_back(protect(sub_blocks[index], turn, owed_[index], savings));
    order.first_row = next_row_.take(order.rows, rows());
  }
  return orders;
}

// By sequence number, so that a packet keeps its sub-block from turn to turn. For the same reason
// their number falls only when the window would fill one fewer to under three quarters.
std::vector<SubBlock> WindowProtector::split() {
  const std::size_t needed =
      std::max<std::size_t>((window_.size() + wire::kMaskBits - 1) / wire::kMaskBits, 1);
  if (needed > owed_.size() || 4 * window_.size() < 3 * (owed_.size() - 1) * wire::kMaskBits) {
    owed_.resize(needed);
  }
  std::vector<SubBlock> sub_blocks(owed_.size());
  for (SubBlock& packets : sub_blocks) {
    packets.reserve(window_.size() / sub_blocks.size() + 1);
  }
  for (SentPacket* packet : window_) {
    sub_blocks[static_cast<std::size_t>(packet->sequence().value()) % sub_blocks.size()].push_back(
        packet);
  }
  return sub_blocks;
}

ParityOrder WindowProtector::protect(const SubBlock& packets, const Turn& turn, double& owed,
                                     ByteCount& savings) {
  constexpr double kRoundUp = 0.99;
  const allocate::ProtectionChoices choices = choices_for(packets, residual_loss_);
  budget().record_parity(choices.demand(), turn.share);
  const allocate::Protection& wanted = choices.best_at(budget().price(), ByteCount::max());
  owed = (turn.is_last ? kRoundUp : owed) + turn.share * wanted.parity / kStretch;
  if (owed < 1 || wanted.covered == 0) {
    return {};
  }
  const ByteCount each((wanted.bytes.count() * kStretch + wanted.parity - 1) / wanted.parity + 1);
  const auto parity = static_cast<int>(std::min<std::int64_t>(
      {static_cast<std::int64_t>(owed), savings.count() / each.count(), rows()}));
  savings -= each * parity;
  owed = std::min(owed - parity, kMostOwed);
  return {covered_by(wanted, choices, packets), parity};
}

void WindowProtector::drop_expired(Time time) {
  while (!window_.empty() && (window_.front()->sent_at + context().window() < time ||
                              window_.size() > 2 * kMostPacketsABlock)) {
    window_.pop_front();
  }
}

double WindowProtector::share_of_a_turn() const {
  return 1 / (1 + std::floor(to_seconds(context().window()) / to_seconds(interval_)));
}

}  // namespace triage::transport
