#include "net/listening_link.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "net/call_texts.hpp"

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

ListeningLink::Line* ListeningLink::Connection::line_at(const wire::Address& address) {
  const auto found =
      std::ranges::find(lines, address, [](const auto& entry) { return entry.second.address; });
  return found == lines.end() ? nullptr : &found->second;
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
    const Bytes goodbye =
        write_with_proof({Kind::kGoodbye, id, 0, connection.nonce}, connection.secret);
    for (const auto& [path, line] : connection.lines) {
      transport().send(goodbye, line.address, line.called);
    }
  }
}

void ListeningLink::send(PeerId peer, Bytes datagram, const Way& way) {
  const std::lock_guard lock(mutex_);
  const auto known = connections_.find(peer);
  if (known == connections_.end()) {
    return;
  }
  Connection& connection = known->second;
  const auto line = way.path ? connection.lines.find(*way.path) : connection.lines.begin();
  if (line != connection.lines.end() && connection.cipher.seal(datagram)) {
    const bool has_own_address = way.address && !connection.contact.paths;
    transport().send(std::move(datagram), has_own_address ? *way.address : line->second.address,
                     line->second.called);
  }
}

PathNames ListeningLink::path_names() const {
  const std::lock_guard lock(mutex_);
  PathNames names;
  if (connections_.size() == 1 && connections_.begin()->second.contact.paths) {
    for (const auto& [path, line] : connections_.begin()->second.lines) {
      names[path] = to_string(line.address);
    }
  }
  return names;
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
  } else if (const auto line =
                 known->second.lines.find(call.path.value_or(wire::PathSettings()).id);
             line == known->second.lines.end() || call.number > line->second.number) {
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
  const wire::PathSettings settings = call.path.value_or(wire::PathSettings());
  const Line* present = connection.line_at(message.from);
  const bool has_moved = present == nullptr || present->settings.id != settings.id;
  if (has_moved) {
    free_address(message.from, connection);
    forget_line(connection, settings.id);
    by_address_[message.from] = call.id;
  }
  {
    const std::lock_guard lock(mutex_);
    connection.lines[settings.id] = {settings, message.from, message.called, call.number,
                                     message.arrival};
  }
  connection.heard_at = message.arrival;
  const Bytes answer =
      write_with_proof({Kind::kAccept, call.id, call.number, connection.nonce}, connection.secret);
  for (int copy = 0; copy < (has_moved ? kFirstAccepts : 1); ++copy) {
    transport().send(answer, message.from, message.called);
  }
  announce(connection, call.path.has_value());
}

// A NAT may give an address to another caller, or to another path of this one.
void ListeningLink::free_address(const wire::Address& address, const Connection& newcomer) {
  const auto occupant = by_address_.find(address);
  if (occupant == by_address_.end()) {
    return;
  }
  Connection& connection = connections_.at(occupant->second);
  forget_line(connection, connection.line_at(address)->settings.id);
  if (&connection != &newcomer && connection.lines.empty()) {
    drop(connection.contact.id, "another caller has its address");
  }
}

void ListeningLink::forget_line(Connection& connection, wire::PathId path) {
  if (const auto line = connection.lines.find(path); line != connection.lines.end()) {
    by_address_.erase(line->second.address);
    const std::lock_guard lock(mutex_);
    connection.lines.erase(line);
  }
}

// To its session, a bond has one address: that of its first call.
void ListeningLink::announce(Connection& connection, bool is_bonded) {
  Contact contact = connection.contact;
  if (is_bonded || contact.paths) {
    contact.paths.emplace();
    for (const auto& [path, line] : connection.lines) {
      contact.paths->push_back(line.settings);
    }
  } else {
    contact.address = connection.lines.begin()->second.address;
  }
  if (!std::exchange(connection.is_announced, true) || contact != connection.contact) {
    std::unique_lock lock(mutex_);
    connection.contact = contact;
    lock.unlock();
    user_.connect(contact);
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
  Line* const line = connection.line_at(message.from);
  if (line != nullptr) {
    connection.ssrc = wire::is_rtcp(*plain) ? ssrc_of(*plain) : connection.ssrc;
    line->heard_at = connection.heard_at = message.arrival;
  }
  // A receiver answers a bond only by its paths, so it may take a packet from any address.
  Message named = message;
  if (connection.contact.paths && (line != nullptr || role_ == Role::kReceiver)) {
    named.from = connection.contact.address;
  }
  user_.hear(connection.contact.id, *plain, named);
  return true;
}

void ListeningLink::drop(PeerId id, const char* cause) {
  const wire::Address address = connections_.at(id).contact.address;
  link_.log.change("the caller at ", to_string(address), " is gone, since ", cause);
  std::erase_if(by_address_, [id](const auto& entry) { return entry.second == id; });
  {
    const std::lock_guard lock(mutex_);
    connections_.erase(id);
  }
  user_.disconnect(id);
}

void ListeningLink::forget_silent(Time read_until) {
  for (const Contact& contact : contacts()) {
    Connection& connection = connections_.at(contact.id);
    for (const auto& [path, line] : std::map(connection.lines)) {
      if (read_until - line.heard_at > kConnectionSilence) {
        forget_line(connection, path);
      }
    }
    if (connection.lines.empty()) {
      drop(contact.id, "it has been silent");
    } else {
      announce(connection, false);
    }
  }
  timer_.set(connections_.empty() ? std::nullopt : std::optional(read_until + kSilenceReview));
}

}  // namespace triage::udp
