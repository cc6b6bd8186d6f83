#include "core/rtp/protect/parity/window_protector.hpp"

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
  past_.clear();
  owed_.clear();
}

std::optional<Time> WindowProtector::deadline() const {
  // Without parity no picture brings a turn, and only a turn lets go of the packets that have
  // passed.
  const bool holds_packets = !window_.empty() || (!past_.empty() && !settings().sends_parity());
  return holds_packets ? std::optional(next_turn_) : std::nullopt;
}

std::optional<wire::SequenceNumber> WindowProtector::oldest_open() const {
  const std::deque<SentPacket*>& oldest = past_.empty() ? window_ : past_;
  return oldest.empty() ? std::nullopt : std::optional(oldest.front()->sequence());
}

ParityOrders WindowProtector::add(SubBlock packets, Time now, Time next_picture) {
  window_.insert(window_.end(), packets.begin(), packets.end());
  since_turn_ += packets.size();
  const Duration span = context().window();
  const Duration shortest =
      std::max<Duration>({span / kMostTurns, std::min(span / kFewTurns, kShortTurn), 1ms});
  const Duration between_pictures = std::max<Duration>(next_picture - now, 1ms);
  const auto pictures_a_turn = (shortest + between_pictures - 1ns) / between_pictures;
  picture_interval_ = between_pictures;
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
    reach_back(order, index, now);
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
  const allocate::ProtectionChoices choices = choices_for(
      packets, residual_loss_, std::bind_front(&WindowProtector::share_for_parity, this));
  budget().record_parity(choices.demand(), turn.share);
  const allocate::Protection& wanted = choices.best_at(budget().price(), ByteCount::max());
  owed = (turn.is_last ? kRoundUp : owed) + turn.share * wanted.parity / kStretch;
  SubBlock covered = covered_by(wanted, choices, packets);
  note_cover(covered, wanted);
  if (owed < 1 || wanted.covered == 0) {
    return {};
  }
  const ByteCount each((wanted.bytes.count() * kStretch + wanted.parity - 1) / wanted.parity + 1);
  const auto parity = static_cast<int>(std::min<std::int64_t>(
      {static_cast<std::int64_t>(owed), savings.count() / each.count(), rows()}));
  savings -= each * parity;
  owed = std::min(owed - parity, kMostOwed);
  return {std::move(covered), parity};
}

// Where a retransmission will heal what parity leaves, less rests on parity.
double WindowProtector::share_for_parity(const SentPacket& packet) const {
  // A retransmission may be refused or lost, and costs bytes too. From 0 to 0.5 measures alike, and
  // 1 leaves half as much damage again at a round trip of 300 ms.
  constexpr double kTrustInRetransmission = 0.3;
  const std::optional<Duration> lateness = settings().retransmission_lateness;
  return lateness
             ? 1 - kTrustInRetransmission * late_worth().share_at(*lateness, packet.value.spread)
             : 1;
}

void WindowProtector::note_cover(const SubBlock& covered,
                                 const allocate::Protection& protection) const {
  if (settings().heal == 0ms || covered.empty()) {
    return;
  }
  const double loss = residual_loss_.model().rate;
  const double fails = loss > 0 ? residual_loss_(protection.covered, protection.parity) / loss : 0;
  for (SentPacket* packet : covered) {
    packet->cover = {packet->sent_at + context().window(), std::min(fails, 1.0)};
  }
}

// A row restores any one loss that it covers, so one that no recent loss needs can heal an old one.
// A plan for the longer window would leave less margin, and so repair later: that measures worse.
void WindowProtector::reach_back(ParityOrder& order, std::size_t index, Time now) const {
  // An old loss takes the row that a new one needs. From 0.02 to 0.55 measures alike.
  constexpr double kLeastLateShare = 0.3;
  for (auto entry = past_.rbegin(); entry != past_.rend() && order.rows > 0; ++entry) {
    const SentPacket& packet = **entry;
    if (may_join(packet, order.covered, index) &&
        late_worth().share_at(now - packet.sent_at - context().window(), packet.value.spread) >=
            kLeastLateShare) {
      order.covered.insert(order.covered.begin(), *entry);
    }
  }
}

bool WindowProtector::may_join(const SentPacket& packet, const SubBlock& covered,
                               std::size_t index) const {
  return static_cast<std::size_t>(packet.sequence().value()) % owed_.size() == index &&
         covered.back()->sequence() - packet.sequence() < wire::kMaskBits * std::ssize(owed_);
}

void WindowProtector::drop_expired(Time time) {
  while (!window_.empty() && (window_.front()->sent_at + context().window() < time ||
                              window_.size() > 2 * kMostPacketsABlock)) {
    if (window_.front()->cover) {
      past_.push_back(window_.front());
    }
    window_.pop_front();
  }
  // Once a retransmission has come, parity has nothing to add.
  const Duration reach =
      context().window() + settings().retransmission_lateness.value_or(settings().heal);
  while (!past_.empty() &&
         (past_.front()->sent_at + reach < time || past_.size() > kMostPacketsABlock)) {
    past_.pop_front();
  }
}

double WindowProtector::share_of_a_turn() const {
  return 1 / (1 + std::floor(to_seconds(context().window()) / to_seconds(interval_)));
}

}  // namespace triage::transport
