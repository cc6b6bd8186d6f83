#include "core/base/setting_error.hpp"
#include "net/clock.hpp"
#include "net/socket.hpp"
#include "tools/bridge/streams/byte_stream.hpp"
#include "tools/bridge/streams/readiness.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

udp::MulticastSettings multicast_of(const Endpoint& endpoint) {
  return {endpoint.option("multicast-iface").value_or(""),
          endpoint.number(udp::kTtlRange, udp::MulticastSettings().hops)};
}

class UdpSource final : public ByteSource {
 public:
  explicit UdpSource(const Endpoint& endpoint)
      : uri_(endpoint.uri),
        multicast_(multicast_of(endpoint)),
        socket_(udp::listen_at("IN", uri_, multicast_)) {}

  std::optional<ByteView> read(Duration patience) override {
    latest_ = socket_.try_receive();
    if (!latest_ && is_ready(socket_.descriptor(), POLLIN, patience)) {
      latest_ = socket_.try_receive();
    }
    if (!latest_) {
      review_group();
      return ByteView();
    }
    heard_at_ = latest_->arrival;
    const std::optional<wire::RtpPacket>& rtp = latest_->packet.rtp();
    const bool is_ts_in_rtp = rtp && rtp->header.payload_type == kTsPayloadType &&
                              !rtp->payload.empty() && rtp->payload.size() % kTsPacket == 0 &&
                              rtp->payload[0] == kTsSyncByte;
    return is_ts_in_rtp ? rtp->payload : ByteView(latest_->packet);
  }

 private:
  static constexpr int kTsPayloadType = 33;  // RFC 3551

  void review_group() {
    if (const Time now = udp::steady_now(); now - heard_at_ > udp::kGroupSilence) {
      heard_at_ = now;
      if (udp::Socket socket = udp::try_join_again(uri_, multicast_)) {
        socket_ = udp::UdpSocket(std::move(socket));
      }
    }
  }

  udp::Uri uri_;
  udp::MulticastSettings multicast_;
  udp::UdpSocket socket_;
  Time heard_at_ = udp::steady_now();
  std::optional<link::Incoming> latest_;
};

class UdpSink final : public ByteSink {
 public:
  UdpSink(const Endpoint& endpoint, Console& console)
      : name_(endpoint.name),
        console_(console),
        destination_(udp::resolve("OUT", endpoint.uri.host, endpoint.uri.port)),
        multicast_(multicast_of(endpoint)),
        socket_(udp::open_towards(destination_, multicast_)) {}

  void write(ByteView bytes) override {
    constexpr Duration kPatience = 100ms;  // for room in the socket, which holds megabytes
    if (!socket_.try_send(bytes, destination_) &&
        is_ready(socket_.descriptor(), POLLOUT, kPatience)) {
      socket_.try_send(bytes, destination_);
    }
    if (const int refusal = socket_.take_refusal(); refusal != 0 && refusal != ECONNREFUSED) {
      console_.warn("cannot send to " + name_ + " (" + std::generic_category().message(refusal) +
                    "): check the address, the routes and the firewall");
      follow_interface();
    }
  }

 private:
  void follow_interface() {
    const unsigned interface = udp::find_interface(multicast_.interface);
    if (interface != 0 && std::exchange(interface_, interface) != interface) {
      socket_ = udp::UdpSocket(udp::open_towards(destination_, multicast_));
    }
  }

  std::string name_;
  Console& console_;
  wire::Address destination_;
  udp::MulticastSettings multicast_;
  unsigned interface_ = udp::find_interface(multicast_.interface);
  udp::UdpSocket socket_;
};

}  // namespace

std::unique_ptr<ByteSource> open_udp_source(const Endpoint& endpoint) {
  return std::make_unique<UdpSource>(endpoint);
}

std::unique_ptr<ByteSink> open_udp_sink(const Endpoint& endpoint, Console& console) {
  return std::make_unique<UdpSink>(endpoint, console);
}

}  // namespace triage::bridge
