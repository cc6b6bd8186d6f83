#include "gst/udp/calling_link.hpp"

#include "core/transport/session/receiver_table.hpp"
#include "gst/udp/call_texts.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

// The most members of a group whose keys a sender holds at one time. One that returns costs a hash.
constexpr std::size_t kMostGroupKeys = 1024;
// Two long round trips and the passphrase's hash. The stream's first keyframe is worth the wait.
constexpr Duration kFirstCallWait = 2s;
// While the first picture waits for its destination's name: short against any latency.
constexpr Duration kLookupPoll = 2ms;
constexpr Duration kLookupReview = 250ms;

}  // namespace

CallingLink::CallingLink(const LinkOptions& link, Role role, LinkUser& user)
    : link_(link),
      role_(role),
      user_(user),
      destination_("uri", link.uri, link.resolver, steady_now()),
      caller_(link, role, steady_now()),
      awaited_until_(link.allows_direct(role) ? Time::min() : steady_now() + kFirstCallWait),
      transport_(open_towards(destination_.address(), link.multicast),
                 std::bind_front(&CallingLink::hear, this), link.warn, link.log),
      timer_(
          loop_, [this](Time /*read_until*/) { advance(); }, link.guard) {
  if (link.allows_direct(role)) {
    const bool may_be_group = !destination_.address() || is_multicast(*destination_.address());
    direct_.emplace(link.fixed_secret(),
                    may_be_group ? kMostGroupKeys : transport::ReceiverTable::kMostReceivers,
                    link.warn);
  }
}

void CallingLink::start() {
  const auto paused = loop_.pause();
  user_.connect(contact());
  loop_.add(transport_);
  loop_.add(timer_);
  timer_.set(steady_now());
}

void CallingLink::stop() {
  const auto paused = loop_.pause();
  loop_.remove(transport_);
  loop_.remove(timer_);
  hang_up();
}

void CallingLink::call_anew() {
  const auto paused = loop_.pause();
  hang_up();
  timer_.set(steady_now());
}

void CallingLink::hang_up() {
  const std::lock_guard lock(mutex_);
  if (std::optional<Bytes> goodbye = caller_.say_goodbye()) {
    transport_.send(std::move(*goodbye), *destination_.address());
  }
  caller_.start_over(steady_now());
}

// Without an address or a connection, the stream goes on as in an outage.
void CallingLink::send(PeerId /*peer*/, Bytes datagram,
                       const std::optional<wire::Address>& /*to*/) {
  const std::lock_guard lock(mutex_);
  if (destination_.address() &&
      (caller_.is_connected() ? session_->seal(datagram) : direct_ && direct_->seal(datagram))) {
    transport_.send(std::move(datagram), *destination_.address());
  }
}

bool CallingLink::is_awaited(Time now) const {
  const std::lock_guard lock(mutex_);
  return destination_.is_awaited(now) || now < awaited_until_;
}

std::vector<Contact> CallingLink::contacts() const {
  return caller_.is_connected() ? std::vector{contact()} : std::vector<Contact>();
}

void CallingLink::hear(const Message& message) {
  const bool is_from_listener = message.from == destination_.address();
  if (const std::optional<wire::CallMessage> answer = wire::parse_call(message.bytes)) {
    if (is_from_listener) {
      hear_listener(*answer);
    }
    return;
  }
  // Feedback has a token, and may come from anywhere.
  const std::optional<ByteView> plain = is_from_listener || direct_ ? open(message) : std::nullopt;
  if (!plain) {
    ++unauthenticated_;
    return;
  }
  heard_at_ = message.arrival;
  user_.hear(kOnlyPeer, *plain, message);
}

void CallingLink::hear_listener(const wire::CallMessage& message) {
  std::unique_lock lock(mutex_);
  if (caller_.hear(message, steady_now())) {
    link_.log.change("the listener has accepted the call");
    session_.emplace(caller_.session_secret(), role_);
  }
  const std::optional<wire::Refusal> refusal = caller_.take_refusal();
  if (caller_.is_connected() || refusal) {
    awaited_until_ = Time::min();
  }
  lock.unlock();
  if (refusal) {
    link_.warn(link_.uri.host_and_port() + " refuses the call, which is tried again, since " +
               explain(*refusal, link_.stream_id));
  }
  advance();
}

std::optional<ByteView> CallingLink::open(const Message& message) {
  if (!session_ || !session_->fits(message.bytes)) {
    return direct_ ? direct_->open(message) : std::nullopt;
  }
  const std::optional<ByteView> plain = session_->open(message);
  if (plain) {
    caller_.note_heard(message.arrival);
  }
  return plain;
}

void CallingLink::advance() {
  const Time now = steady_now();
  std::unique_lock lock(mutex_);
  const bool has_moved =
      destination_.review(caller_.is_connected() || heard_at_ > now - kPeerSilence, now);
  std::optional<Time> next_call;
  if (destination_.address()) {
    if (std::optional<Bytes> call = caller_.advance(now)) {
      transport_.send(std::move(*call), *destination_.address());
    }
    next_call = caller_.deadline();
  }
  timer_.set(
      earliest({next_call, now + (destination_.is_awaited(now) ? kLookupPoll : kLookupReview)}));
  const std::optional<std::string> warning = destination_.take_warning();
  lock.unlock();
  if (has_moved) {
    user_.connect(contact());
  }
  if (warning) {
    link_.warn(*warning);
  }
}

Contact CallingLink::contact() const {
  return {kOnlyPeer, destination_.address().value_or(wire::Address()), link_.stream_id,
          !link_.passphrase.empty()};
}

}  // namespace triage::udp
