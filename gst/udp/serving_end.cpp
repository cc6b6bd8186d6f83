#include "gst/udp/serving_end.hpp"

#include "gst/udp/timer.hpp"

namespace triage::udp {
namespace {

duplex::RepairServer make_server(duplex::ServerSettings settings, const LinkOptions& link) {
  duplex::RepairServer::Secret secret{};
  fill_at_random(secret);
  settings.trailer = link.secret ? kSrtpTrailer : ByteCount();
  return {settings, secret};
}

}  // namespace

ServingEnd::ServingEnd(const LinkOptions& link, const Place& requests,
                       duplex::ServerSettings settings)
    : server_(make_server(settings, link)),
      stream_(
          listen_at("the stream's URI", link.place, link.multicast), link.secret, 1,
          {.packet = [this, guard = link.guard](
                         ByteView packet, const wire::Address&) { guard([&] { keep(packet); }); },
           .status = [](const wire::Status&, const wire::Address&) {},
           .warning = link.warn,
           .failure = link.failure()}),
      requests_(
          listen_at("--listen", requests, {}), link.secret, settings.most_receivers,
          {.feedback = [this, guard = link.guard](
                           const wire::Feedback& feedback,
                           const wire::Address& from) { guard([&] { answer(feedback, from); }); },
           .warning = link.warn,
           .failure = link.failure()}) {
  stream_.start();
  requests_.start();
}

ServingEnd::~ServingEnd() {
  stream_.stop();
  requests_.stop();
}

duplex::ServerStats ServingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return server_.stats();
}

void ServingEnd::keep(ByteView packet) {
  const std::lock_guard lock(mutex_);
  server_.receive_stream(packet, steady_now());
}

void ServingEnd::answer(const wire::Feedback& feedback, const wire::Address& from) {
  std::unique_lock lock(mutex_);
  std::vector<duplex::Message> messages = server_.receive(feedback, from, steady_now());
  lock.unlock();
  for (duplex::Message& message : messages) {
    requests_.send(std::move(message), from);
  }
}

}  // namespace triage::udp
