#include "core/coding/channel/gaussian_noise.hpp"
#include "core/radio/listener.hpp"
#include "core/radio/transmitter.hpp"
#include "tools/simulate/path.hpp"

namespace triage::simulate {
namespace {

class RadioPath final : public Path {
 public:
  RadioPath(const Run& run, Screen& screen)
      : method_(run.scenario.system.method),
        transmitter_(run.scenario.radio_settings()),
        noise_(run.scenario.condition.snr, run.seed),
        showing_(clock_, {run.scenario.radio_settings().latency}, screen) {
    clock_.keep_times();
  }

  void send(const CodedPicture& picture, Link link) override {
    const Time due = clock_.note(picture);
    now_ = std::min(due, transmitter_.deadline().value_or(due));
    spared_until_ = link == Link::kSpared ? *picture.timed.timing.dts : spared_until_;
    cross(transmitter_.send(picture.timed, picture.importances.at(method_), Time(), due));
  }

  transport::SendStats finish() override {
    cross(transmitter_.finish());
    show(listener_.finish());
    showing_.finish(now_);
    const radio::TransmitterStats& sent = transmitter_.stats();
    const ByteCount video = std::min(sent.video_bytes, sent.channel_bytes);
    return {.slices = sent.slices,
            .discarded_slices = sent.discarded_slices,
            .media_bytes = video,
            .repair_bytes = sent.channel_bytes - video,
            .plain_bytes = sent.video_bytes};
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

std::unique_ptr<Path> make_radio_path(const Run& run, Screen& screen) {
  return std::make_unique<RadioPath>(run, screen);
}

}  // namespace triage::simulate
