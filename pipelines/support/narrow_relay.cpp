#include "pipelines/support/narrow_relay.hpp"

#include <poll.h>

#include "core/rtp/wire/rtp.hpp"
#include "net/clock.hpp"

namespace triage::pipelines {
namespace {

constexpr int kPollMilliseconds = 1;  // the most by which a datagram leaves late

udp::UdpSocket open_on_loopback() {
  return udp::UdpSocket(udp::listen_at("", {"127.0.0.1"}, {}));
}

}  // namespace

int free_udp_port() {
  return open_on_loopback().address().port;
}

NarrowRelay::NarrowRelay(int receiver_port, RelaySettings settings)
    : settings_(std::move(settings)),
      receiver_(udp::resolve("", "127.0.0.1", receiver_port)),
      socket_(open_on_loopback()),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void NarrowRelay::run(const std::stop_token& stop) {
  pollfd wait = {socket_.descriptor(), POLLIN};
  while (!stop.stop_requested()) {
    poll(&wait, 1, kPollMilliseconds);
    while (const std::optional<link::Incoming> received = socket_.try_receive()) {
      take(received->packet, received->from);
    }
    while (!in_flight_.empty() && in_flight_.begin()->first <= udp::steady_now()) {
      const Datagram datagram = std::move(in_flight_.extract(in_flight_.begin()).mapped());
      socket_.try_send(datagram.bytes, datagram.to);
    }
  }
}

void NarrowRelay::take(ByteView datagram, const wire::Address& from) {
  const Time now = udp::steady_now();
  if (from == receiver_) {
    in_flight_.emplace(now + settings_.delay, Datagram{to_bytes(datagram), sender_});
    return;
  }
  sender_ = from;
  if (!bottleneck_) {
    bottleneck_.emplace(settings_.capacity, settings_.queue_limit, now);
  }
  if (const auto passage =
          bottleneck_->enter(now, ByteCount::of(datagram) + wire::kIpUdpHeaderSize)) {
    in_flight_.emplace(passage->departure + settings_.delay,
                       Datagram{to_bytes(datagram), receiver_});
  }
}

}  // namespace triage::pipelines
