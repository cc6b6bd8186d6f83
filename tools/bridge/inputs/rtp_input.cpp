// Plain RTP without an SDP, as drones send their video and broadcasters their MPEG-TS.

#include "core/endpoint/session/receive_session.hpp"
#include "net/clock.hpp"
#include "tools/bridge/inputs/live_input.hpp"
#include "tools/bridge/timing/schedule.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr Duration kRtpNap = 100ms;  // between looks at the stop token

// Gives a datagram that has been read already, and then the rest.
class ResumedSource final : public ByteSource {
 public:
  ResumedSource(ByteView first, std::unique_ptr<ByteSource> rest)
      : first_(to_bytes(first)), rest_(std::move(rest)) {}

  std::optional<ByteView> read(Duration patience) override {
    return std::exchange(is_first_, false) ? ByteView(first_) : rest_->read(patience);
  }

 private:
  Bytes first_;
  bool is_first_ = true;
  std::unique_ptr<ByteSource> rest_;
};

class RtpInput final : public Input {
 public:
  RtpInput(const Endpoint& endpoint, InputContext context)
      : endpoint_(endpoint),
        context_(std::move(context)),
        latency_(endpoint.number(kLatencyRange, kUsualLatency)),
        session_({.latency = latency_}),
        source_(open_udp_source(endpoint)) {}

  void run(const std::stop_token& stop) override {
    while (!stop.stop_requested()) {
      const Time now = udp::steady_now();
      const Time deadline = std::min(session_.deadline().value_or(Time::max()), now + kRtpNap);
      const ByteView datagram = *source_->read(std::max(deadline, now) - now);
      if (!pictures_ && datagram.size() >= kTsPacket && datagram[0] == kTsSyncByte) {
        TsInput(std::make_unique<ResumedSource>(datagram, std::move(source_)), endpoint_, context_)
            .run(stop);
        return;
      }
      if (!datagram.empty()) {
        session_.take(datagram, udp::steady_now());
      }
      for (transport::ReceivedPicture& picture : session_.advance(udp::steady_now()).pictures) {
        pass_on(std::move(picture));
      }
      for (const std::string& text : session_.take_warnings()) {
        context_.console.warn(endpoint_.name + ": " + text);
      }
    }
  }

 private:
  static constexpr int kUsualLatency = 50;  // milliseconds, for a local network's jitter

  void pass_on(transport::ReceivedPicture picture) {
    if (!pictures_ || pictures_->codec() != picture.codec) {
      pictures_.emplace(picture.codec);
      context_.console.say("video is coming from " + endpoint_.name);
    }
    std::optional<Frame> frame = pictures_->read(
        video::to_annex_b({std::move(picture.units), picture.codec}), {picture.presentation});
    if (const std::string fault = pictures_->fault(); !fault.empty()) {
      context_.console.warn(endpoint_.name + ": " + fault);
    } else if (frame) {
      const Time due = due_after_latency(frame->dts, latency_, udp::steady_now());
      context_.sink.push(std::move(*frame), due);
    }
  }

  Endpoint endpoint_;
  InputContext context_;
  std::chrono::milliseconds latency_;
  transport::ReceiveSession session_;
  std::unique_ptr<ByteSource> source_;
  std::optional<PictureReader> pictures_;
};

}  // namespace

std::unique_ptr<Input> open_rtp_input(const Endpoint& endpoint, const InputContext& context) {
  return std::make_unique<RtpInput>(endpoint, context);
}

}  // namespace triage::bridge
