#include "core/base/setting_error.hpp"
#include "net/socket.hpp"
#include "tools/bridge/streams/byte_stream.hpp"
#include "tools/bridge/streams/readiness.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

udp::MulticastSettings multicast_of(const Endpoint& endpoint) {
  endpoint.allow_only({"multicast-iface", "ttl"});
  return {endpoint.option("multicast-iface").value_or(""),
          endpoint.number(udp::kTtlRange, udp::MulticastSettings().hops)};
}

class UdpSource final : public ByteSource {
 public:
  explicit UdpSource(const Endpoint& endpoint)
      : socket_(udp::listen_at("IN", endpoint.uri, multicast_of(endpoint))) {}

  std::optional<ByteView> read(Duration patience) override {
    latest_ = socket_.try_receive();
    if (!latest_ && is_ready(socket_.descriptor(), POLLIN, patience)) {
      latest_ = socket_.try_receive();
    }
    return latest_ ? ByteView(latest_->packet) : ByteView();
  }

 private:
  udp::UdpSocket socket_;
  std::optional<link::Incoming> latest_;
};

class UdpSink final : public ByteSink {
 public:
  UdpSink(const Endpoint& endpoint, Console& console)
      : name_(endpoint.name),
        console_(console),
        destination_(udp::resolve("OUT", endpoint.uri.host, endpoint.uri.port)),
        socket_(udp::open_towards(destination_, multicast_of(endpoint))) {}

  void write(ByteView bytes) override {
    constexpr Duration kPatience = 100ms;  // for room in the socket, which holds megabytes
    if (!socket_.try_send(bytes, destination_) &&
        is_ready(socket_.descriptor(), POLLOUT, kPatience)) {
      socket_.try_send(bytes, destination_);
    }
    if (const int refusal = socket_.take_refusal(); refusal != 0 && refusal != ECONNREFUSED) {
      console_.warn("cannot send to " + name_ + " (" + std::generic_category().message(refusal) +
                    "): check the address, the routes and the firewall");
    }
  }

 private:
  std::string name_;
  Console& console_;
  wire::Address destination_;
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
