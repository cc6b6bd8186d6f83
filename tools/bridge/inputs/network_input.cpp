// The inputs whose sockets are libavformat's: RTSP, RTMP, and RTP by its SDP.

#include "tools/bridge/containers/watchdog.hpp"
#include "tools/bridge/inputs/live_input.hpp"
#include "tools/bridge/outputs/file_name.hpp"
#include "tools/bridge/timing/sleep.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;
using Kind = Endpoint::Kind;

// For an answer, and then for the first frame. A camera on a battery takes seconds to wake, and
// some send nothing until their next keyframe.
constexpr Duration kTimeToStart = 20s;
constexpr Duration kSourceSilence = 5s;

class NetworkInput final : public LiveInput {
 public:
  NetworkInput(const Endpoint& endpoint, const InputContext& context)
      : LiveInput(endpoint, context, kLongestLiveGap),
        waits_(endpoint.kind == Kind::kFile ||
               (endpoint.kind == Kind::kRtmp && endpoint.is_listener())) {
    if (endpoint.kind == Kind::kFile && !is_taken(endpoint.text)) {
      throw SettingError(endpoint.name +
                         " is missing or empty: have the sender write its SDP there");
    }
  }

  void run(const std::stop_token& stop) override {
    constexpr Duration kRetry = 1s;
    watchdog_ = Watchdog(stop);
    while (!stop.stop_requested()) {
      const Time began = udp::steady_now();
      FormatPtr container = connect(stop);
      const bool is_open = container != nullptr;
      const bool has_played = is_open && play(std::move(container), stop);
      if (is_open && !has_played && !waits_ && !stop.stop_requested()) {
        warn("it sends no pictures", "check its encoder, and any firewall between");
      }
      // Cameras turn TCP down in many ways, and some agree to it and then send nothing.
      takes_udp_ = has_played ? takes_udp_ : !takes_udp_;
      const bool tries_udp_now = endpoint_.kind == Kind::kRtsp && !has_played && takes_udp_;
      // The pause lets a run's last frames leave, before the next changes their delay.
      const Time next_call = (has_played && !waits_ ? udp::steady_now() : began) + kRetry;
      sleep_for(tries_udp_now ? 0s : next_call - udp::steady_now(), stop);
    }
  }

 private:
  Time arrival() override {
    watchdog_.allow(kSourceSilence);
    return udp::steady_now();
  }

  // For the TEARDOWN, without which a camera keeps the session, and may refuse the next.
  void note_end() override { watchdog_.allow(1s); }

  FormatPtr connect(const std::stop_token& stop) {
    AVFormatContext* context = avformat_alloc_context();
    if (context == nullptr) {
      throw std::bad_alloc();
    }
    watchdog_.allow(kTimeToStart);
    context->interrupt_callback = watchdog_.callback();
    const char* format = endpoint_.kind == Kind::kRtsp   ? "rtsp"
                         : endpoint_.kind == Kind::kRtmp ? "flv"
                                                         : "sdp";
    const int code =
        avformat_open_input(&context, url().c_str(), av_find_input_format(format), options().get());
    if (code < 0 && !stop.stop_requested()) {
      explain(code);
    }
    watchdog_.allow(kTimeToStart);
    return FormatPtr(context);
  }

  std::string url() const {
    if (endpoint_.kind == Kind::kFile) {
      return "file:" + endpoint_.text;
    }
    udp::Uri place = endpoint_.uri;
    place.host = place.host.empty() ? "0.0.0.0" : place.host;
    return waits_ ? "rtmp://" + place.host_and_port() + endpoint_.path : endpoint_.text;
  }

  AvOptions options() const {
    constexpr int kSocketBuffer = 4 << 20;  // bytes, for a keyframe
    if (endpoint_.kind == Kind::kRtmp) {
      return AvOptions({{"protocol_whitelist", "rtmp,rtmps,tcp,tls"},
                        {"rtmp_listen", waits_ ? "1" : "0"},
                        {"tls_verify", "1"},
                        {"correct_ts_overflow", "0"}});
    }
    return AvOptions({{"protocol_whitelist", waits_ ? "file,rtp,udp" : "rtsp,rtp,udp,tcp"},
                      {"rtsp_flags", takes_udp_ ? "0" : "prefer_tcp"},
                      {"buffer_size", std::to_string(kSocketBuffer)},
                      {"correct_ts_overflow", "0"}});
  }

  void explain(int code) const {
    const std::string cause = code == AVERROR_EXIT ? "no answer" : video::error_text(code);
    if (code == AVERROR_HTTP_UNAUTHORIZED || code == AVERROR_HTTP_FORBIDDEN) {
      report(
          "the RTSP server refuses the user or the password: write "
          "rtsp://USER:PASSWORD@HOST/PATH, with %40 for an @ in either");
    } else if (endpoint_.kind == Kind::kFile) {
      report("cannot play " + endpoint_.name + " (" + cause +
             "): check that it is SDP, and that no other program has its ports");
    } else if (waits_ && (code == AVERROR(EADDRINUSE) || code == AVERROR(EADDRNOTAVAIL) ||
                          code == AVERROR(EACCES))) {
      report("cannot listen at " + endpoint_.name +
             ": choose a port that is not in use, and an address of this machine");
    } else if (waits_ ? code != AVERROR_EXIT : endpoint_.kind == Kind::kRtmp || takes_udp_) {
      warn(cause,
           waits_ ? "have the caller publish RTMP" : "check its address, its port and its path");
    }
  }

  void warn(const std::string& cause, const std::string& cure) const {
    context_.console.warn("cannot play from " + endpoint_.name + " (" + cause + "): " + cure);
  }

  const bool waits_;  // for a sender, and calls nobody
  Watchdog watchdog_;
  bool takes_udp_ = false;
};

}  // namespace

std::unique_ptr<Input> open_network_input(const Endpoint& endpoint, const InputContext& context) {
  return std::make_unique<NetworkInput>(endpoint, context);
}

}  // namespace triage::bridge
