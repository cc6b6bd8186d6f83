#include "net/serving_end.hpp"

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
    : ServingEnd(link, feedback, settings, link.fixed_secret()) {}

ServingEnd::ServingEnd(const LinkOptions& link, const Uri& feedback,
                       transport::ServerSettings settings, const std::optional<Secret>& secret)
    : server_(make_server(settings, link)),
      stream_cipher_(secret, 1, link.warn),
      feedback_cipher_(secret, settings.most_receivers, link.warn),
      stream_(listen_at("the stream's URI", link.uri, link.multicast),
              std::bind_front(&ServingEnd::keep, this), link.warn, link.log),
      feedback_(listen_at("--listen", feedback, {}), std::bind_front(&ServingEnd::answer, this),
                link.warn, link.log),
      failures_(
          loop_, [](Time /*read_until*/) {}, link.guard) {
  loop_.add(failures_);
  loop_.add(stream_);
  loop_.add(feedback_);
}

transport::ServerStats ServingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return server_.stats();
}

void ServingEnd::keep(const Message& message) {
  const auto admits = [this, &message](ByteView datagram, KeyId key) {
    return replays_.admits(datagram, key, message.arrival);
  };
  const std::optional<ByteView> plain = stream_cipher_.open(message, admits);
  if (!plain) {
    ++unauthenticated_;
    return;
  }
  const std::lock_guard lock(mutex_);
  server_.receive_stream(*plain, steady_now());
}

void ServingEnd::answer(const Message& message) {
  const std::optional<ByteView> plain = feedback_cipher_.open(message);
  if (!plain) {
    ++unauthenticated_;
    return;
  }
  std::unique_lock lock(mutex_);
  std::vector<wire::Datagram> answers = server_.receive(*plain, message.from, steady_now());
  lock.unlock();
  for (wire::Datagram& reply : answers) {
    if (Bytes bytes = to_bytes(reply.bytes); feedback_cipher_.seal(bytes)) {
      feedback_.send(std::move(bytes), message.from, message.called);
    }
  }
}

}  // namespace triage::udp
