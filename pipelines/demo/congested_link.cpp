#include "pipelines/demo/congested_link.hpp"

#include <array>

#include "pipelines/demo/live.hpp"
#include "pipelines/support/narrow_relay.hpp"
#include "pipelines/support/retiming.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLinkDelay = 20ms;
constexpr int kScreenDelayInFrames = kScreenDelay * kFramesASecond / 1s;
const std::string kLatency = " latency=300";

RelaySettings relay_settings_for(const CongestedLink& link) {
  const auto step = [](int kbit_per_second, Duration length) {
    return std::to_string(kbit_per_second) + '@' + tools::fixed(to_seconds(length), 3) + '+';
  };
  const std::string steps = step(link.wide_kbit_per_second, link.falls_at) +
                            step(link.narrow_kbit_per_second, link.returns_at - link.falls_at) +
                            std::to_string(link.wide_kbit_per_second);
  // The queue holds half a second of the wide link, as a cellular modem's might.
  return {channel::Capacity::from_steps(steps),
          ByteCount(std::int64_t{link.wide_kbit_per_second} * 1000 / 8 / 2), kLinkDelay};
}

std::string loopback_uri(int port) {
  return "triage://127.0.0.1:" + std::to_string(port);
}

// A sender and a receiver, with a relay between them.
class RelayedSystem {
 public:
  // Both lines get the port that they send to or listen at.
  using Line = std::function<std::string(int port)>;

  RelayedSystem(std::string name, const CongestedLink& link, const Line& sender,
                const Line& receiver)
      : name_(std::move(name)),
        relay_(receiver_port_, relay_settings_for(link)),
        receiver_(receiver(receiver_port_) + " ! " + kFrameSink),
        sender_(sender(relay_.port())) {}

  const Pipeline& sender() const { return sender_; }

  void start() {
    sent_.attach(sender_.element("encoder"), "src");
    received_.attach(receiver_.element("decoder"), "sink");
    receiver_.play();
    sender_.play();
  }

  // Captures the picture of this index, and notes the ones that have been decoded by now.
  void step(const Source& source, int index) {
    if (index < std::ssize(source.frames)) {
      sender_.push(to_raw_buffer(*source.frames[index], index));
    }
    for (video::FramePtr& frame : take_frames(receiver_, source.format)) {
      decoded_.push_back({std::move(frame), index - kScreenDelayInFrames});
    }
  }

  Viewing finish(const Source& source) {
    throw_on_error(name_, sender_);
    throw_on_error(name_, receiver_);
    Retimer retimer(sent_.take(), received_.take(), kFrameDuration);
    for (const LiveFrame& live : decoded_) {
      retimer.retime(*live.frame);
    }
    return {name_, watch_live(std::move(decoded_), source, kFrameDuration)};
  }

 private:
  std::string name_;
  int receiver_port_ = free_udp_port();
  NarrowRelay relay_;
  StreamTap sent_;
  StreamTap received_;
  Pipeline receiver_;
  Pipeline sender_;
  std::vector<LiveFrame> decoded_;
};

// As SRT's users have it: nothing tells the encoder what the link carries.
RelayedSystem srt_pair(const CongestedLink& link, const std::string& camera) {
  const auto uri = [](int port) { return "uri=srt://127.0.0.1:" + std::to_string(port); };
  return {"SRT", link,
          [&](int port) {
            return camera +
                   "x264enc name=encoder tune=zerolatency speed-preset=veryfast threads=1 "
                   "key-int-max=30 vbv-buf-capacity=200 bitrate=" +
                   std::to_string(link.encoder_kbit_per_second) + " ! " + kByteStream + " ! " +
                   kPlainPayloader + " ! srtsink sync=false async=false " + uri(port) + kLatency;
          },
          [&](int port) {
            return "srtsrc " + uri(port) + "?mode=listener localaddress=127.0.0.1" + kLatency +
                   " ! " + kRtpCaps + " ! rtph264depay ! " + kStockDecoder;
          }};
}

RelayedSystem triage_pair(const CongestedLink& link, const std::string& camera) {
  return {"Triage", link,
          [&](int port) {
            return camera + "triageenc name=encoder bitrate=" +
                   std::to_string(link.encoder_kbit_per_second) +
                   " ! triagesink uri=" + loopback_uri(port) + kLatency;
          },
          [](int port) {
            return "triagesrc uri=" + loopback_uri(port) + kLatency + " ! " + kHealingDecoder;
          }};
}

}  // namespace

CongestedLink congested_link_for(int encoder_kbit_per_second, Duration clip) {
  return {.encoder_kbit_per_second = encoder_kbit_per_second,
          .wide_kbit_per_second = encoder_kbit_per_second * 2,
          .narrow_kbit_per_second = encoder_kbit_per_second / 5,
          .falls_at = clip * 3 / 10,
          .returns_at = clip * 7 / 10};
}

std::vector<Viewing> send_over(const CongestedLink& link, const Source& source) {
  const std::string camera = frame_source(source.format) + " is-live=true ! ";
  std::array systems = {srt_pair(link, camera), triage_pair(link, camera)};
  std::vector<const Pipeline*> senders;
  for (RelayedSystem& system : systems) {
    system.start();
    senders.push_back(&system.sender());
  }
  const int frames = static_cast<int>(source.frames.size()) + kScreenDelayInFrames;
  run_in_real_time(frames, senders, [&](int index) {
    for (RelayedSystem& system : systems) {
      system.step(source, index);
    }
  });
  std::vector<Viewing> viewings;
  viewings.reserve(systems.size());
  for (RelayedSystem& system : systems) {
    viewings.push_back(system.finish(source));
  }
  return viewings;
}

}  // namespace triage::pipelines
