#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

using namespace std::chrono_literals;

// A perfect block code that treats all packets alike: blocks as long as the latency, and no header.
// With no overhead it is plain RTP. Either way, concealment is left to the decoder.
class IdealPath final : public Path {
 public:
  IdealPath(const Condition& code, ByteCount mtu, Losses losses, Screen& screen)
      : sender_(plain_rtp_settings(mtu)),
        receiver_({.latency = 1ms, .pace = transport::PlayoutClock::Pace::kFree}),
        losses_(std::move(losses)),
        screen_(screen),
        share_(std::max(code.overhead_percent, 0.0) / 100),
        span_(std::chrono::milliseconds(code.latency)) {}

  void send(const CodedPicture& picture, Link link) override {
    now_ = clock_.note(picture);
    std::ranges::move(sender_.send(to_picture(picture, {}), now_), std::back_inserter(block_));
    links_.resize(block_.size(), link);
    open_for_ += *picture.timed.timing.duration;
    if (open_for_ + *picture.timed.timing.duration / 2 > span_) {
      close_block();
    }
  }

  transport::SendStats finish() override {
    close_block();
    deliver(receiver_.finish());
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
      std::erase_if(picture.units, video::is_flagged_damaged);
      screen_.decode(clock_.with_clip_time(picture), /*is_late=*/false);
    }
  }

  transport::SendSession sender_;
  transport::ReceiveSession receiver_;
  Losses losses_;
  ClipClock clock_;
  Time now_;
  Screen& screen_;
  double share_;
  Duration span_;
  std::vector<wire::Datagram> block_;
  std::vector<Link> links_;  // of each packet; parity goes with the last
  Duration open_for_{};
  double credit_ = 0;
  ByteCount parity_bytes_;
};

}  // namespace

std::unique_ptr<Path> make_ideal_path(const Run& run, const Ground& ground, Screen& screen) {
  const auto& [system, condition] = run.scenario;
  return std::make_unique<IdealPath>(system.kind == System::Kind::kNoFec ? Condition() : condition,
                                     ground.mtu, Losses(condition, ground, run.seed), screen);
}

}  // namespace triage::simulate
