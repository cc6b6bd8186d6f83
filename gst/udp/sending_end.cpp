#include "gst/udp/sending_end.hpp"

#include <bit>

namespace triage::udp {
namespace {

// The most members of a group whose keys a sender holds at one time. One that returns costs a hash.
constexpr std::size_t kMostGroupKeys = 1024;

wire::Token random_token() {
  std::array<std::uint8_t, sizeof(wire::Token)> bytes{};
  fill_at_random(bytes);
  return std::bit_cast<wire::Token>(bytes);
}

}  // namespace

SendingEnd::SendingEnd(const LinkOptions& link, const transport::SendSettings& settings,
                       const transport::StreamIdentity& identity)
    : destination_(resolve("uri", link.uri.host, link.uri.port)),
      trailer_(link.trailer()),
      warn_(link.warn),
      session_(adapted(settings), identity, random_token(), link.log),
      transport_(
          open_towards(destination_, link.multicast), link,
          is_multicast(destination_) ? kMostGroupKeys : transport::ReceiverTable::kMostReceivers,
          std::bind_front(&SendingEnd::hear, this)) {
  loop_.start({&transport_}, std::bind_front(&SendingEnd::advance, this), link.guard);
}

SendingEnd::~SendingEnd() {
  loop_.stop();
  try {
    if (std::optional<wire::Datagram> goodbye = session_.say_goodbye(steady_now())) {
      transport_.send(std::move(goodbye->bytes), destination_);
    }
  } catch (const std::exception&) {
    // Receivers do without it, as they do when it is lost.
  }
}

void SendingEnd::configure(const transport::SendSettings& settings) {
  const std::lock_guard lock(mutex_);
  session_.configure(adapted(settings));
}

bool SendingEnd::send(const transport::SourcePicture& picture) {
  std::unique_lock lock(mutex_);
  wait_for_socket(lock);
  const Time now = steady_now();
  transmit(session_.send(picture, now));
  const bool wants_keyframe = session_.take_keyframe_request(now);
  const std::vector<std::string> warnings = session_.take_warnings();
  lock.unlock();
  std::ranges::for_each(warnings, warn_);
  return wants_keyframe;
}

void SendingEnd::finish() {
  std::unique_lock lock(mutex_);
  transmit(session_.finish(steady_now()));
  while (!is_interrupted_ && session_.idle_from() > steady_now()) {
    changed_.wait_for(lock, session_.idle_from() - steady_now());
  }
  wait_for_socket(lock);
}

void SendingEnd::set_interrupted(bool is_interrupted) {
  const std::lock_guard lock(mutex_);
  is_interrupted_ = is_interrupted;
  changed_.notify_all();
}

transport::SendSessionStats SendingEnd::stats() const {
  const std::lock_guard lock(mutex_);
  return session_.stats();
}

transport::SendSettings SendingEnd::adapted(transport::SendSettings settings) const {
  settings.protection.trailer = trailer_;
  settings.is_multicast = is_multicast(destination_);
  return settings;
}

void SendingEnd::hear(ByteView datagram, const wire::Address& from) {
  using Origin = transport::SendSession::Origin;
  const Origin origin = from.host == destination_.host ? Origin::kDestination : Origin::kElsewhere;
  const std::lock_guard lock(mutex_);
  transmit(session_.receive(datagram, origin, steady_now()));
}

void SendingEnd::advance() {
  const std::lock_guard lock(mutex_);
  transmit(session_.advance(steady_now()));
  changed_.notify_all();
}

void SendingEnd::transmit(std::vector<wire::Datagram> datagrams) {
  for (wire::Datagram& datagram : datagrams) {
    transport_.send(std::move(datagram.bytes), destination_);
  }
  loop_.set_deadline(session_.deadline());
}

void SendingEnd::wait_for_socket(std::unique_lock<std::mutex>& lock) {
  changed_.wait(lock, [this] { return is_interrupted_ || !transport_.has_backlog(); });
}

}  // namespace triage::udp
