// After Schier and Welzl: a systematic LT code whose symbols favour the important packets.

#include <cmath>
#include <deque>
#include <utility>

#include "core/base/random.hpp"
#include "core/coding/codes/lt.hpp"
#include "core/rtp/protect/parity/block_protector.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// The endless supply of LT symbols over some packets.
class Fountain {
 public:
  // The receiver is taken to lack about `unknowns` of them.
  Fountain(const SubBlock& packets, int unknowns)
      : packets_(packets),
        generator_(weights_of(packets), codes::LtGenerator::kPaperAlpha, unknowns) {}
  Fountain(const SubBlock& packets, const channel::LossModel& loss)
      : Fountain(packets, likely_unknowns(loss.rate * static_cast<double>(packets.size()))) {}

  // Adds symbols until there are `most` or the next would pass `allowance`. Returns their cost.
  ByteCount pour(int most, ByteCount allowance, Random& random, ParityOrders& orders) const {
    ByteCount spent;
    for (int count = 0; count < most; ++count) {
      ParityOrder order = {.rows = 1, .code = wire::Code::kXor};
      for (const int input : generator_.draw(random)) {
        order.covered.push_back(packets_[input]);
      }
      const ByteCount size = parity_size(order.covered, packets_.size());
      if (spent + size > allowance) {
        break;
      }
      spent += size;
      orders.push_back(std::move(order));
    }
    return spent;
  }

 private:
  // The mean, and one standard deviation.
  static int likely_unknowns(double losses) {
    return static_cast<int>(std::ceil(losses + std::sqrt(losses)));
  }

  static std::vector<Importance> weights_of(const SubBlock& packets) {
    Importance highest = 0;
    for (const SentPacket* packet : packets) {
      highest = std::max(highest, packet->value.importance);
    }
    std::vector<Importance> weights;
    for (const SentPacket* packet : packets) {
      weights.push_back(packet->value.essential ? highest : packet->value.importance);
    }
    return weights;
  }

  const SubBlock& packets_;
  codes::LtGenerator generator_;
};

class FountainProtector final : public BlockProtector {
  using BlockProtector::BlockProtector;

  ByteCount protect(const SubBlock& packets, ByteCount allowance, ParityOrders& orders) override {
    return Fountain(packets, settings().loss_model())
        .pour(codes::kLongestBlock, allowance, random_, orders);
  }

  Random random_{1};
};

// Section IV of the paper: symbols of a block keep coming until the receiver acknowledges it or its
// deadline passes. They trickle while nothing is known of it, and come at once after a NACK.
class RatelessProtector final : public ParityProtector {
 public:
  using ParityProtector::ParityProtector;

  void advance(Time now) override { carry_out(trickle(now), now); }

  void close(Time now) override {
    seal_open(now);
    carry_out({}, now);
  }

  void hear(const wire::Feedback& feedback, Duration retry_time, Time now) override {
    retry_time_ = retry_time;
    const auto is_missing = [&](const SentPacket* packet) {
      return std::ranges::count(feedback.nacks, packet->sequence().on_wire()) > 0;
    };
    if (std::ranges::any_of(open_, is_missing)) {
      seal_open(now);
    }
    drop_expired(now);
    std::erase_if(pending_, [&](const Block& block) {
      const wire::SequenceNumber last = block.packets.back()->sequence();
      return last <= last.nearest(static_cast<std::uint16_t>(feedback.highest)) &&
             std::ranges::none_of(block.packets, is_missing);
    });
    ParityOrders orders;
    ByteCount savings = budget().savings();
    for (Block& block : pending_) {
      SubBlock missing;
      std::ranges::copy_if(block.packets, std::back_inserter(missing), is_missing);
      if (!missing.empty() && block.answered_at <= now - retry_time) {
        block.answered_at = now;
        // Random sums of two or more packets often repeat each other.
        const int count = static_cast<int>(missing.size());
        savings -=
            Fountain(missing, count).pour(count == 1 ? 1 : count + 1, savings, random_, orders);
      }
    }
    carry_out(orders, now);
  }

  std::optional<Time> deadline() const override {
    return earliest({open_until(), pending_.empty() ? std::nullopt : std::optional(next_turn_)});
  }

  std::optional<wire::SequenceNumber> oldest_open() const override {
    const SubBlock& oldest = pending_.empty() ? open_ : pending_.front().packets;
    return oldest.empty() ? std::nullopt : std::optional(oldest.front()->sequence());
  }

 private:
  static constexpr Duration kTurn = 10ms;  // of the trickle: a few in the shortest round trips
  // The trickle would spend the savings in about this long: slowly while a NACK can be answered in
  // time, and else within a usual repair window.
  static constexpr Duration kTrickleWhereNacksWork = 2s;
  static constexpr Duration kTrickleAlone = 100ms;
  static constexpr std::size_t kMostBlocks = 128;  // spans a quarter of RTP's sequence numbers

  struct Block {
    SubBlock packets;
    Time answered_at = Time::min();
  };

  ParityOrders add(SubBlock packets, Time now, Time next_picture) override {
    for (SentPacket* packet : packets) {
      open_.push_back(packet);
      if (open_.size() == wire::kMaskBits) {
        seal_open(now);
      }
    }
    if (next_picture > open_until()) {
      seal_open(now);
    }
    return deadline() && *deadline() <= now ? trickle(now) : ParityOrders();
  }

  ParityOrders trickle(Time now) {
    if (now >= open_until()) {
      seal_open(now);
    }
    drop_expired(now);
    next_turn_ = now + kTurn;
    const Duration spell =
        retry_time_ < context().window() * 3 / 4 ? kTrickleWhereNacksWork : kTrickleAlone;
    const ByteCount savings = budget().savings();
    credit_ = std::min(credit_ + ByteCount(savings.count() / (spell / kTurn)), savings);
    ParityOrders orders;
    for (ByteCount before; !pending_.empty() && std::exchange(before, credit_) != credit_;) {
      const Fountain fountain(pending_[random_.below(pending_.size())].packets,
                              settings().loss_model());
      credit_ -= fountain.pour(1, credit_, random_, orders);
    }
    return orders;
  }

  // A block is open for half the window, and gets its symbols in the other half.
  std::optional<Time> open_until() const {
    return open_.empty() ? std::nullopt
                         : std::optional(open_.front()->sent_at + context().window() / 2);
  }

  void seal_open(Time now) {
    if (!open_.empty()) {
      next_turn_ = pending_.empty() ? now : next_turn_;
      pending_.push_back({std::exchange(open_, {})});
    }
  }

  void drop_expired(Time now) {
    while (!pending_.empty() &&
           (pending_.front().packets.back()->sent_at + context().window() < now ||
            pending_.size() > kMostBlocks)) {
      pending_.pop_front();
    }
  }

  Random random_{1};
  SubBlock open_;
  std::deque<Block> pending_;
  Duration retry_time_{};
  Time next_turn_;
  ByteCount credit_;  // for the trickle
};

const ProtectorKind& choose_fountain(const ProtectionSettings& settings,
                                     const StreamShape& /*shape*/) {
  static constexpr ProtectorKind kBlocks = {"blocks of LT symbols",
                                            make_protector<FountainProtector>};
  static constexpr ProtectorKind kRateless = {"LT symbols until they are acknowledged",
                                              make_protector<RatelessProtector>};
  return settings.mode == RepairMode::kRateless ? kRateless : kBlocks;
}

}  // namespace

extern const SchemeTraits kFountainScheme = {
    .name = "fountain",
    .description = "An LT code that favours the important packets",
    .choose = choose_fountain,
    .can_be_rateless = true,
};

}  // namespace triage::transport
