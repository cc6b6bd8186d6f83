#include "gst/udp/receiving_end.hpp"

namespace triage::udp {
namespace {

std::optional<wire::Address> find_server(const std::string& text) {
  if (text.empty()) {
    return std::nullopt;
  }
  const Uri uri = parse_host_and_port("repair-server", text);
  return resolve("repair-server", uri.host, uri.port);
}

}  // namespace

ReceivingEnd::ReceivingEnd(const LinkOptions& link, const transport::ReceiveSettings& settings,
                           const std::string& repair_server, Viewer viewer)
    : server_(find_server(repair_server)),
      viewer_(std::move(viewer)),
      warn_(link.warn),
      session_(settings, transport::ReturnPath{g_random_int(), server_}, link.log),
      main_(listen_at("uri", link.uri, link.multicast), link, 1,
            std::bind_front(&ReceivingEnd::hear, this)) {
  std::vector<Transport*> transports = {&main_};
  if (server_ || is_multicast(main_.socket().address())) {
    transports.push_back(
        &side_.emplace(open_towards_any(), link, 1, std::bind_front(&ReceivingEnd::hear, this)));
  }
  loop_.start(transports, std::bind_front(&ReceivingEnd::advance, this), link.guard);
}

void ReceivingEnd::configure(const transport::ReceiveSettings& settings) {
  const std::lock_guard lock(mutex_);
  session_.configure(settings);
  loop_.set_deadline(session_.deadline());
}

void ReceivingEnd::rejoin() {
  const std::lock_guard lock(mutex_);
  session_.rejoin();
}

transport::ReceiveSessionStats ReceivingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return session_.stats();
}

std::uint64_t ReceivingEnd::unauthenticated() const {
  return main_.unauthenticated() + (side_ ? side_->unauthenticated() : 0);
}

void ReceivingEnd::hear(ByteView datagram, const wire::Address& from) {
  std::unique_lock lock(mutex_);
  transport::ReceiveOutput output = session_.receive(datagram, steady_now(), from);
  deliver(std::move(output), std::move(lock));
}

void ReceivingEnd::advance() {
  std::unique_lock lock(mutex_);
  transport::ReceiveOutput output = session_.advance(steady_now());
  deliver(std::move(output), std::move(lock));
}

void ReceivingEnd::deliver(transport::ReceiveOutput output, std::unique_lock<std::mutex> lock) {
  loop_.set_deadline(session_.deadline());
  const std::vector<std::string> warnings = session_.take_warnings();
  lock.unlock();
  std::ranges::for_each(warnings, warn_);
  for (auto& [to, bytes] : output.feedback) {
    (to == server_ || is_multicast(main_.socket().address()) ? *side_ : main_)
        .send(std::move(bytes), to);
  }
  for (transport::ReceivedPicture& picture : output.pictures) {
    viewer_(std::move(picture));
  }
}

}  // namespace triage::udp
