#include <utility>

#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

using namespace std::chrono_literals;

// A perfect block code that treats all packets alike: blocks as long as the latency, and no header.
// With no overhead it is plain RTP. Either way, concealment is left to the decoder.
class IdealPath final : public Transport {
 public:
  IdealPath(const Condition& condition, ByteCount mtu, Losses losses)
      : sender_({{.scheme = transport::Scheme::kEqual,
                  .overhead_percent = 0,
                  .latency = 1ms,
                  .loss_percent = 0,
                  .mtu = mtu}}),
        receiver_({.latency = 1ms, .pace = transport::PlayoutClock::Pace::kFree}),
        losses_(std::move(losses)),
        share_(std::max(condition.overhead_percent, 0.0) / 100),
        span_(std::chrono::milliseconds(condition.latency)) {}

  std::vector<Delivery> send(const CodedPicture& picture, Link link) override {
    now_ = clock_.note(picture);
    std::ranges::move(sender_.send(to_picture(picture, {}), now_), std::back_inserter(block_));
    links_.resize(block_.size(), link);
    open_for_ += *picture.timed.timing.duration;
    if (open_for_ + *picture.timed.timing.duration / 2 > span_) {
      close_block();
    }
    return std::exchange(delivered_, {});
  }

  std::vector<Delivery> finish() override {
    close_block();
    deliver(receiver_.finish());
    return std::exchange(delivered_, {});
  }

  transport::SendStats stats() const override {
    transport::SendStats stats = sender_.stats().sent;
    stats.repair_bytes = parity_bytes_;
    return stats;
  }

 private:
  void close_block() {
    ByteCount symbol(1);
    for (const wire::Datagram& packet : block_) {
      const ByteCount size = packet.wire_size();
      symbol = std::max(symbol, size);
      credit_ += share_ * size.real();
    }
    const auto parity = block_.empty() ? 0 : static_cast<std::int64_t>(credit_ / symbol.real());
    credit_ -= (symbol * parity).real();
    parity_bytes_ += symbol * parity;
    std::vector<bool> lost(block_.size() + parity);
    for (std::size_t index = 0; index < lost.size(); ++index) {
      lost[index] =
          losses_.next_is_lost(links_[std::min(index, links_.size() - 1)],
                               index < block_.size() ? block_[index].wire_size() : symbol);
    }
    const bool is_restored = std::ranges::count(lost, true) <= parity;
    for (std::size_t index = 0; index < block_.size(); ++index) {
      if (is_restored || !lost[index]) {
        deliver(receiver_.receive(block_[index].bytes, now_).pictures);
      }
    }
    block_.clear();
    links_.clear();
    open_for_ = {};
  }

  void deliver(std::vector<transport::ReceivedPicture> pictures) {
    for (transport::ReceivedPicture& picture : pictures) {
      std::erase_if(picture.units, h264::is_flagged_damaged);
      delivered_.push_back({clock_.with_clip_time(picture)});
    }
  }

  transport::SendSession sender_;
  transport::ReceiveSession receiver_;
  Losses losses_;
  ClipClock clock_;
  Time now_;
  std::vector<Delivery> delivered_;
  double share_;
  Duration span_;
  std::vector<wire::Datagram> block_;
  std::vector<Link> links_;  // of each packet; parity goes with the last
  Duration open_for_{};
  double credit_ = 0;
  ByteCount parity_bytes_;
};

}  // namespace

std::unique_ptr<Transport> make_ideal_path(const Condition& condition, ByteCount mtu,
                                           Losses losses) {
  return std::make_unique<IdealPath>(condition, mtu, std::move(losses));
}

}  // namespace triage::simulate
