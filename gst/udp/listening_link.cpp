#include "gst/udp/listening_link.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"
#include "core/transport/wire/rtcp.hpp"
#include "gst/udp/call_texts.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;
using Kind = wire::CallMessage::Kind;
using wire::Refusal;

// A viewer keeps its session through an outage this long, and so needs no new start.
constexpr Duration kConnectionSilence = 5s;
constexpr Duration kSilenceReview = 250ms;
constexpr std::size_t kMostPassphrases = 256;
// Without its first accept, a viewer cannot open the keyframe that follows.
constexpr int kFirstAccepts = 3;
// All the SSRCs of one sender lie this close together.
constexpr std::int32_t kSsrcSpan = 128;

std::optional<std::uint32_t> ssrc_of(ByteView datagram) {
  if (ByteCount::of(datagram) < wire::kRtpHeaderSize) {
    return std::nullopt;
  }
  return read_u32(datagram, wire::is_rtcp(datagram) ? 4 : 8);
}

}  // namespace

ListeningLink::Connection::Connection(Contact its_contact, const std::optional<Secret>& its_secret,
                                      Role role)
    : contact(std::move(its_contact)),
      nonce(random_token()),
      secret(its_secret),
      cipher(secret ? std::optional(secret->for_session(contact.id, nonce)) : std::nullopt, role) {}

bool ListeningLink::Connection::has_ssrc_of(ByteView datagram) const {
  const std::optional<std::uint32_t> other = ssrc_of(datagram);
  return ssrc && other && *other - *ssrc + kSsrcSpan < 2 * kSsrcSpan;
}

ListeningLink::ListeningLink(const LinkOptions& link, Role role, LinkUser& user)
    : link_(link),
      role_(role),
      user_(user),
      port_(Port::open(link)),
      timer_(port_->loop(), std::bind_front(&ListeningLink::forget_silent, this), link.guard),
      secrets_(kMostPassphrases) {}

void ListeningLink::start() {
  const auto paused = loop().pause();
  port_->add(*this);
  loop().add(timer_);
  // So that the first caller need not wait for it.
  if (!link_.passphrase.empty() && !is_multicast(transport().socket().address())) {
    secrets_.find(link_.passphrase, port_->salt());
  }
}

void ListeningLink::stop() {
  const auto paused = loop().pause();
  port_->remove(*this);
  loop().remove(timer_);
  const std::lock_guard lock(mutex_);
  for (const auto& [id, connection] : std::exchange(connections_, {})) {
    transport().send(write_with_proof({Kind::kGoodbye, id, 0, connection.nonce}, connection.secret),
                     connection.contact.address, connection.called);
  }
}

void ListeningLink::send(PeerId peer, Bytes datagram, const std::optional<wire::Address>& to) {
  const std::lock_guard lock(mutex_);
  const auto known = connections_.find(peer);
  if (known != connections_.end() && known->second.cipher.seal(datagram)) {
    transport().send(std::move(datagram), to.value_or(known->second.contact.address),
                     known->second.called);
  }
}

std::vector<Contact> ListeningLink::contacts() const {
  std::vector<Contact> contacts;
  contacts.reserve(connections_.size());
  for (const auto& [id, connection] : connections_) {
    contacts.push_back(connection.contact);
  }
  return contacts;
}

bool ListeningLink::take_by_address(const Message& message) {
  const auto known = by_address_.find(message.from);
  return known != by_address_.end() && take(connections_.at(known->second), message);
}

bool ListeningLink::take_by_ssrc(const Message& message) {
  for (auto& [id, connection] : connections_) {
    if (connection.has_ssrc_of(message.bytes)) {
      return take(connection, message);
    }
  }
  return false;
}

// A connected sender goes on without its connection for a moment at the start, and in an outage.
bool ListeningLink::takes_direct(const Message& message) const {
  return !link_.screening.is_on() && std::ranges::all_of(connections_, [&](const auto& entry) {
    const Connection& connection = entry.second;
    return connection.contact.address == message.from || connection.has_ssrc_of(message.bytes) ||
           message.arrival - connection.heard_at > kLongestHeldPlace;
  });
}

void ListeningLink::take_call(const wire::CallMessage& call, const Message& message) {
  const auto known = connections_.find(call.id);
  if (known == connections_.end()) {
    admit(call, message);
  } else if (!has_proof(call, known->second.secret)) {
    ++unauthenticated_;
  } else if (call.number > known->second.number) {
    accept(known->second, call, message);
  }
}

void ListeningLink::take_goodbye(const wire::CallMessage& goodbye) {
  const Connection& connection = connections_.at(goodbye.id);
  if (goodbye.value == connection.nonce && has_proof(goodbye, connection.secret)) {
    drop(goodbye.id, "it has said goodbye");
  }
}

void ListeningLink::refuse(const wire::CallMessage& call, Refusal refusal, const Message& message) {
  port_->refuse(call, refusal, message);
  refused_at_ = message.arrival;
  const std::string text = "a call from " + to_string(message.from) + " is refused, since " +
                           explain(refusal, call.stream_id);
  link_.log.detail(text);
  // The application knows whom it refuses, and a sender that restarts meets its own old place.
  if (refusal != Refusal::kByApplication && refusal != Refusal::kBusy &&
      refusals_.insert(refusal).second) {
    link_.warn(text);
  }
}

// Only a caller that knows the passphrase learns whether the stream has room, or displaces another.
void ListeningLink::admit(const wire::CallMessage& call, const Message& message) {
  const Contact contact = {call.id, message.from, call.stream_id, call.is_encrypted};
  const std::optional<std::string> passphrase =
      link_.screening.accepts(contact) ? choose_passphrase(contact) : std::nullopt;
  if (!passphrase) {
    return refuse(call, Refusal::kByApplication, message);
  }
  if (passphrase->empty() == call.is_encrypted) {
    return refuse(call, call.is_encrypted ? Refusal::kHasNoPassphrase : Refusal::kNeedsPassphrase,
                  message);
  }
  const std::optional<Secret> secret =
      call.is_encrypted ? secrets_.find(*passphrase, port_->salt()) : std::nullopt;
  if (call.is_encrypted && !secret) {
    return;  // it will call again
  }
  if (!has_proof(call, secret)) {
    ++unauthenticated_;
    return refuse(call, Refusal::kWrongPassphrase, message);
  }
  if (const Refusal obstacle = find_obstacle(contact, message.arrival);
      obstacle != Refusal::kNone) {
    return refuse(call, obstacle, message);
  }
  if (role_ == Role::kReceiver && !connections_.empty()) {
    drop(connections_.begin()->first, "another sender has called");
  }
  link_.log.change("a call from ", to_string(message.from), " for the stream ",
                   quote(call.stream_id), " is accepted");
  std::unique_lock lock(mutex_);
  Connection& connection = connections_.try_emplace(call.id, contact, secret, role_).first->second;
  lock.unlock();
  accept(connection, call, message);
  timer_.set(message.arrival);
}

Refusal ListeningLink::find_obstacle(const Contact& contact, Time now) const {
  if (user_.plays_other_than(contact.address, now)) {
    return Refusal::kBusy;
  }
  if (by_address_.contains(contact.address) || connections_.size() < link_.most_callers) {
    return Refusal::kNone;
  }
  if (role_ == Role::kSender) {
    return Refusal::kFull;
  }
  return now - connections_.begin()->second.heard_at > kLongestHeldPlace ? Refusal::kNone
                                                                         : Refusal::kBusy;
}

// Nothing if the application has chosen one that cannot be used.
std::optional<std::string> ListeningLink::choose_passphrase(const Contact& contact) {
  const std::string passphrase = link_.screening.passphrase_for(contact).value_or(link_.passphrase);
  try {
    if (!passphrase.empty()) {
      Secret::validate(passphrase);
    }
  } catch (const SettingError& error) {
    if (refusals_.insert(Refusal::kByApplication).second) {
      link_.warn(std::string("a call is refused, since in choose-passphrase ") + error.what());
    }
    return std::nullopt;
  }
  return passphrase;
}

void ListeningLink::accept(Connection& connection, const wire::CallMessage& call,
                           const Message& message) {
  const auto occupant = by_address_.find(message.from);
  const bool has_moved = occupant == by_address_.end() || occupant->second != call.id;
  if (has_moved && occupant != by_address_.end()) {
    drop(occupant->second, "another caller has its address");
  }
  by_address_.erase(connection.contact.address);
  by_address_[message.from] = call.id;
  {
    const std::lock_guard lock(mutex_);
    connection.contact.address = message.from;
    connection.called = message.called;
  }
  connection.number = call.number;
  connection.heard_at = message.arrival;
  const Bytes answer =
      write_with_proof({Kind::kAccept, call.id, call.number, connection.nonce}, connection.secret);
  for (int copy = 0; copy < (has_moved ? kFirstAccepts : 1); ++copy) {
    transport().send(answer, message.from, message.called);
  }
  if (has_moved) {
    user_.connect(connection.contact);
  }
}

bool ListeningLink::take(Connection& connection, const Message& message) {
  if (!connection.cipher.fits(message.bytes)) {
    return false;
  }
  const std::optional<ByteView> plain = connection.cipher.open(message);
  if (!plain) {
    ++unauthenticated_;
    return true;
  }
  if (message.from == connection.contact.address) {
    connection.ssrc = wire::is_rtcp(*plain) ? ssrc_of(*plain) : connection.ssrc;
    connection.heard_at = message.arrival;
  }
  user_.hear(connection.contact.id, *plain, message);
  return true;
}

void ListeningLink::drop(PeerId id, const char* cause) {
  const wire::Address address = connections_.at(id).contact.address;
  link_.log.change("the caller at ", to_string(address), " is gone, since ", cause);
  by_address_.erase(address);
  {
    const std::lock_guard lock(mutex_);
    connections_.erase(id);
  }
  user_.disconnect(id);
}

void ListeningLink::forget_silent(Time read_until) {
  for (const Contact& contact : contacts()) {
    if (read_until - connections_.at(contact.id).heard_at > kConnectionSilence) {
      drop(contact.id, "it has been silent");
    }
  }
  timer_.set(connections_.empty() ? std::nullopt : std::optional(read_until + kSilenceReview));
}

}  // namespace triage::udp
