#include "core/coding/channel/gaussian_noise.hpp"
#include "core/radio/listener.hpp"
#include "core/radio/transmitter.hpp"
#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

class RadioPath final : public Transport {
 public:
  RadioPath(const Scenario& scenario, std::uint64_t seed, const Playback& playback)
      : method_(scenario.system.method),
        transmitter_(scenario.radio_settings()),
        noise_(scenario.condition.snr, seed),
        showing_(clock_, scenario.radio_settings().latency, playback) {
    clock_.keep_times();
  }

  std::vector<Delivery> send(const CodedPicture& picture, Link link) override {
    const Time due = clock_.note(picture);
    now_ = std::min(due, transmitter_.deadline().value_or(due));
    spared_until_ = link == Link::kSpared ? *picture.timed.timing.dts : spared_until_;
    cross(transmitter_.send(picture.timed, picture.importances.at(method_), Time(), due));
    return showing_.take();
  }

  std::vector<Delivery> finish() override {
    cross(transmitter_.finish());
    show(listener_.finish());
    showing_.finish(now_);
    return showing_.take();
  }

  transport::SendStats stats() const override {
    const radio::TransmitterStats& sent = transmitter_.stats();
    const ByteCount video = std::min(sent.video_bytes, sent.channel_bytes);
    return {sent.pictures,
            sent.slices,
            sent.discarded_slices,
            0,
            0,
            video,
            sent.channel_bytes - video,
            sent.video_bytes};
  }

 private:
  // A block is spared if it starts with a picture that is.
  void cross(const std::vector<radio::Block>& blocks) {
    for (const radio::Block& block : blocks) {
      show(listener_.receive(block.first_dts <= spared_until_ ? rcpc::to_soft(block.bits)
                                                              : noise_.cross(block.bits)));
    }
  }

  void show(std::vector<radio::Picture> pictures) {
    for (radio::Picture& picture : pictures) {
      showing_.show(
          {std::move(picture.timed.unit.nals), *picture.timed.timing.pts, picture.follows_loss},
          now_);
    }
  }

  importance::Method method_;
  radio::Transmitter transmitter_;
  channel::GaussianNoise noise_;
  radio::Listener listener_;
  ClipClock clock_;
  Showing showing_;
  Time now_;
  Time spared_until_ = Time::min();
};

}  // namespace

std::unique_ptr<Transport> make_radio_path(const Scenario& scenario, std::uint64_t seed,
                                           const Playback& playback) {
  return std::make_unique<RadioPath>(scenario, seed, playback);
}

}  // namespace triage::simulate
