#include "net/serving_end.hpp"

#include "net/clock.hpp"

namespace triage::udp {

ServingEnd::ServingEnd(LinkOptions link, const Uri& feedback,
                       const transport::ServerSettings& settings)
    : options_(std::move(link)), server_(options_.passphrase, settings, {*keys_, *keys_}) {
  const EventLoop::Lock lock = loop_.lock();
  loop_.open(link::kPortSocket, listen_at("the stream's URI", options_.uri, options_.multicast),
             options_.log);
  loop_.open(link::kSideSocket, listen_at("--listen", feedback, {}), options_.log);
  loop_.add(*this);
}

transport::ServerStats ServingEnd::stats() const {
  const EventLoop::Lock lock = loop_.lock();
  return server_.stats();
}

std::uint64_t ServingEnd::unauthenticated() const {
  const EventLoop::Lock lock = loop_.lock();
  return server_.unauthenticated();
}

void ServingEnd::receive(std::span<link::Incoming> batch) {
  loop_.send(server_.receive(batch, steady_now()));
}

void ServingEnd::report(EventLoop::Lock& lock) {
  for (const std::string& warning : server_.take_warnings()) {
    lock.unlock();
    options_.warn(warning);
    lock.lock();
  }
}

void ServingEnd::fail(const std::exception_ptr& failure) {
  options_.guard([&failure] { std::rethrow_exception(failure); });
}

}  // namespace triage::udp
