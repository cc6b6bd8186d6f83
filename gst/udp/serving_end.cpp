#include "gst/udp/serving_end.hpp"

namespace triage::udp {
namespace {

transport::RepairServer make_server(transport::ServerSettings settings, const LinkOptions& link) {
  transport::RepairServer::Secret secret{};
  fill_at_random(secret);
  settings.trailer = link.trailer();
  return {settings, secret};
}

}  // namespace

ServingEnd::ServingEnd(const LinkOptions& link, const Uri& feedback,
                       transport::ServerSettings settings)
    : server_(make_server(settings, link)),
      stream_(listen_at("the stream's URI", link.uri, link.multicast), link, 1,
              std::bind_front(&ServingEnd::keep, this),
              [this](ByteView datagram, KeyId key, const wire::Address& /*from*/, Time arrival) {
                return replays_.admits(datagram, key, arrival);
              }),
      feedback_(listen_at("--listen", feedback, {}), link, settings.most_receivers,
                std::bind_front(&ServingEnd::answer, this)) {
  const auto has_no_deadlines = [](Time /*now*/) {};
  loop_.start({&stream_, &feedback_}, has_no_deadlines, link.guard);
}

transport::ServerStats ServingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return server_.stats();
}

void ServingEnd::keep(ByteView packet, const wire::Address& /*from*/, Time /*arrival*/) {
  const std::lock_guard lock(mutex_);
  server_.receive_stream(packet, steady_now());
}

void ServingEnd::answer(ByteView datagram, const wire::Address& from, Time /*arrival*/) {
  std::unique_lock lock(mutex_);
  std::vector<wire::Datagram> answers = server_.receive(datagram, from, steady_now());
  lock.unlock();
  for (wire::Datagram& reply : answers) {
    feedback_.answer(std::move(reply.bytes), from);
  }
}

}  // namespace triage::udp
