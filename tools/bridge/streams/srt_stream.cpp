#include <thread>

#include "tools/bridge/streams/byte_stream.hpp"
#include "tools/bridge/streams/srt_connection.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

class SrtSource final : public ByteSource {
 public:
  SrtSource(const Endpoint& endpoint, Console& console) : connection_(endpoint, console) {}

  std::optional<ByteView> read(Duration patience) override {
    constexpr Duration kNap = 10ms;  // a new peer's first packets wait for longer in SRT's buffer
    const SrtSocket* peer = connection_.maintain();
    if (peer == nullptr) {
      std::this_thread::sleep_for(std::min(patience, kNap));
      return ByteView();
    }
    if (connection_.take_news()) {
      const auto timeout = std::chrono::ceil<std::chrono::milliseconds>(patience);
      peer->set(SRTO_RCVSYN, true);
      peer->set(SRTO_RCVTIMEO, static_cast<int>(timeout.count()));
    }
    const int count = srt_recvmsg(peer->get(), reinterpret_cast<char*>(room_.data()),
                                  static_cast<int>(room_.size()));
    return ByteView(room_).first(std::max(count, 0));
  }

 private:
  SrtConnection connection_;
  Bytes room_ = Bytes(SRT_LIVE_MAX_PLSIZE);
};

class SrtSink final : public ByteSink {
 public:
  SrtSink(const Endpoint& endpoint, const OutputContext& context)
      : connection_(endpoint, context.console), request_keyframe_(context.request_keyframe) {}

  void write(ByteView bytes) override {
    if (const SrtSocket* peer = find_peer()) {
      srt_sendmsg2(peer->get(), reinterpret_cast<const char*>(bytes.data()),
                   static_cast<int>(bytes.size()), nullptr);
    }
  }

  void idle() override { find_peer(); }

  // A peer drops what it has not played when the connection closes.
  void finish() override {
    constexpr Duration kTrip = 200ms;  // of the last packet, on any link that SRT is used on
    if (const SrtSocket* peer = connection_.maintain()) {
      std::this_thread::sleep_for(peer->peer_latency() + kTrip);
    }
  }

 private:
  const SrtSocket* find_peer() {
    const SrtSocket* peer = connection_.maintain();
    if (connection_.take_news()) {
      request_keyframe_();
    }
    return peer;
  }

  SrtConnection connection_;
  std::function<void()> request_keyframe_;
};

}  // namespace

std::unique_ptr<ByteSource> open_srt_source(const Endpoint& endpoint, Console& console) {
  return std::make_unique<SrtSource>(endpoint, console);
}

std::unique_ptr<ByteSink> open_srt_sink(const Endpoint& endpoint, const OutputContext& context) {
  return std::make_unique<SrtSink>(endpoint, context);
}

}  // namespace triage::bridge
