#include "tools/bridge/outputs/ts_output.hpp"

#include "net/clock.hpp"

namespace triage::bridge {

void TsOutput::write(Frame frame) {
  if (frame.bytes.empty() || !prepare_for(frame)) {
    return;
  }
  latest_dts_ = frame.dts;
  written_at_ = udp::steady_now();
  writer_.pass_time(latest_dts_ - *origin_);
  const int code = muxer_->write(frame);
  writer_.check();
  if (code < 0) {
    console_.warn("a damaged frame is left out of the MPEG-TS: " + video::error_text(code));
  }
}

void TsOutput::idle() {
  // Past the slowest cameras. A longer silence is an outage, whose frames may yet come.
  constexpr Duration kLongestInterval = std::chrono::milliseconds(1100);
  // Less than a lull, so that the clock never overtakes a frame that is only a little late.
  constexpr Duration kMargin = std::chrono::milliseconds(20);
  if (const Duration silence = udp::steady_now() - written_at_;
      origin_ && silence < kLongestInterval) {
    writer_.pass_time(latest_dts_ + silence - kMargin - *origin_);
  }
  writer_.idle();
}

bool TsOutput::prepare_for(const Frame& frame) {
  constexpr Duration kHeadroom = std::chrono::seconds(1);  // for tracks that lie behind the first
  if (muxer_ && muxer_->has(*frame.track)) {
    return true;
  }
  if (!tracks_.add(frame.track)) {
    return false;
  }
  origin_ = origin_.value_or(frame.dts - kHeadroom);
  muxer_.emplace(Muxer::Settings{.format = kTransportStream,
                                 .tracks = tracks_.get(),
                                 .origin = *origin_,
                                 .version = version_++},
                 writer_.io());
  writer_.set_synchronous_klv(muxer_->synchronous_klv_pids());
  return true;
}

}  // namespace triage::bridge
