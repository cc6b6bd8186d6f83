#include "tools/bridge/data_port.hpp"

#include "tools/bridge/streams/readiness.hpp"

namespace triage::bridge {
namespace {

std::optional<link::Outgoing> peer_of(const Endpoint& endpoint) {
  if (endpoint.is_listener()) {
    return std::nullopt;
  }
  return link::Outgoing{.to = udp::resolve("--data", endpoint.uri.host, endpoint.uri.port)};
}

}  // namespace

DataPort::DataPort(const Endpoint& endpoint, std::size_t number)
    : track_(track_of(number)),
      is_listener_(endpoint.is_listener()),
      peer_(peer_of(endpoint)),
      socket_(peer_ ? udp::open_towards(peer_->to, {})
                    : udp::listen_at("--data", endpoint.uri, {})) {}

TrackPtr DataPort::track_of(std::size_t number) {
  return std::make_shared<Track>(
      Track{Track::Kind::kData, "data_" + std::to_string(number),
            gst::CapsPtr(gst_caps_new_empty_simple("application/octet-stream"))});
}

void DataPort::start(Taker taker) {
  reader_ = std::jthread([this, taker = std::move(taker)](const std::stop_token& stop) {
    constexpr Duration kNap = std::chrono::milliseconds(100);  // between looks at the stop token
    while (!stop.stop_requested()) {
      const std::optional<link::Incoming> datagram =
          is_ready(socket_.descriptor(), POLLIN, kNap) ? socket_.try_receive() : std::nullopt;
      std::unique_lock lock(mutex_);
      if (datagram && is_listener_) {
        peer_ = {.to = datagram->from, .local = datagram->local};
      }
      if (datagram && datagram->from.host == peer_->to.host) {
        lock.unlock();
        taker({track_, to_bytes(datagram->packet), datagram->arrival, datagram->arrival});
      }
    }
  });
}

void DataPort::send(ByteView datagram) {
  const std::scoped_lock lock(mutex_);
  if (peer_) {
    peer_->packet = datagram;
    socket_.send({&*peer_, 1});
  }
}

}  // namespace triage::bridge
