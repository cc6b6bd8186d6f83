#include "core/link/call/listening_link.hpp"

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "core/base/text.hpp"
#include "core/link/call/call_texts.hpp"
#include "core/link/call/proof.hpp"

namespace triage::link {
namespace {

using namespace std::chrono_literals;
using Kind = wire::CallMessage::Kind;
using wire::Refusal;

// A viewer keeps its session through an outage this long, and so needs no new start.
constexpr Duration kConnectionSilence = 5s;
// Without its first accept, a viewer cannot open the keyframe that follows.
constexpr int kFirstAccepts = 3;
// All the SSRCs of one sender lie this close together.
constexpr std::int32_t kSsrcSpan = 128;
constexpr std::size_t kMostHeldCalls = 1024;  // more than a batch has; the others call again
constexpr std::size_t kMostDeparted = 64;     // more than leave within the delay of a path

std::optional<std::uint32_t> ssrc_of(const wire::Packet& packet) {
  if (ByteCount::of(packet) < wire::kRtpHeaderSize) {
    return std::nullopt;
  }
  return read_u32(packet, packet.is_rtcp() ? 4 : 8);
}

Contact contact_of(const wire::CallMessage& call, const Incoming& datagram) {
  return {call.id, datagram.from, call.stream_id, call.is_encrypted};
}

}  // namespace

ListeningLink::Connection::Connection(Contact its_contact, const std::optional<Secret>& its_secret,
                                      Role role, Entropy& entropy)
    : contact(std::move(its_contact)),
      nonce(entropy.number()),
      secret(its_secret),
      cipher(secret ? std::optional(secret->for_session(contact.id, nonce)) : std::nullopt, entropy,
             role == Role::kReceiver) {}

bool ListeningLink::Connection::has_ssrc_of(const wire::Packet& packet) const {
  const std::optional<std::uint32_t> other = ssrc_of(packet);
  return ssrc && other && *other - *ssrc + kSsrcSpan < 2 * kSsrcSpan;
}

ListeningLink::CallerPath* ListeningLink::Connection::path_at(const wire::Address& address) {
  const auto found =
      std::ranges::find(paths, address, [](const auto& entry) { return entry.second.address; });
  return found == paths.end() ? nullptr : &found->second;
}

ListeningLink::ListeningLink(const Settings& settings, Role role, const Environment& environment,
                             LinkUser& user, Time now)
    : Link(settings, role, environment, user, now),
      port_(environment.port ? environment.port : std::make_shared<Port>(environment.entropy)) {
  if (settings.allows_direct(role)) {
    direct_.emplace(*this, environment);
  }
  port_->add(*this);
}

ListeningLink::~ListeningLink() {
  if (port_) {
    port_->remove(*this);
  }
}

void ListeningLink::answer(PeerId call, const Verdict& verdict) {
  while (const auto held = held_calls_.extract(call)) {
    const auto& [message, datagram] = held.mapped();
    if (has_connection(call)) {
      take_call(message, datagram);
    } else {
      admit(message, datagram, verdict);
    }
  }
}

PathNames ListeningLink::path_names() const {
  PathNames names;
  if (connections_.size() == 1 && connections_.begin()->second.contact.paths) {
    for (const auto& [id, path] : connections_.begin()->second.paths) {
      names[id] = to_string(path.address);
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

void ListeningLink::send(PeerId peer, wire::Packet packet, const Way& way) {
  const auto known = connections_.find(peer);
  if (known == connections_.end() || way.is_to_server) {
    if (direct_ && way.address && !way.path) {
      direct_->send(std::move(packet), *way.address, way.is_to_server);
    }
    return;
  }
  Connection& connection = known->second;
  const auto path = way.path ? connection.paths.find(*way.path) : connection.paths.begin();
  if (path != connection.paths.end() && connection.cipher.seal(packet)) {
    const bool has_own_address = way.address && !connection.contact.paths;
    emit({std::move(packet), has_own_address ? *way.address : path->second.address, kPortSocket,
          path->second.local});
  }
}

void ListeningLink::hang_up(Time /*now*/) {
  std::exchange(port_, nullptr)->remove(*this);
  held_calls_.clear();
  for (const auto& [id, connection] : std::exchange(connections_, {})) {
    const Bytes goodbye =
        write_with_proof({Kind::kGoodbye, id, 0, connection.nonce}, connection.secret);
    for (const auto& [path_id, path] : connection.paths) {
      emit({goodbye, path.address, kPortSocket, path.local});
    }
  }
}

bool ListeningLink::take_by_address(Incoming& datagram) {
  const auto known = by_address_.find(datagram.from);
  return known != by_address_.end() && take(connections_.at(known->second), datagram);
}

bool ListeningLink::take_by_ssrc(Incoming& datagram) {
  for (auto& [id, connection] : connections_) {
    if (connection.has_ssrc_of(datagram.packet)) {
      return take(connection, datagram);
    }
  }
  return false;
}

// A connected sender goes on without its connection for a moment at the start, and in an outage.
bool ListeningLink::is_free_for(const Incoming& datagram) const {
  return std::ranges::all_of(connections_, [&](const auto& entry) {
    const Connection& connection = entry.second;
    return connection.contact.address == datagram.from || connection.has_ssrc_of(datagram.packet) ||
           datagram.arrival - connection.heard_at > kLongestHeldPlace;
  });
}

bool ListeningLink::take_direct(Incoming& datagram) {
  const wire::Packet& packet = datagram.packet;
  const bool fits = direct_->fits(packet);
  if (!direct_->open(datagram)) {
    return !fits;
  }
  // Only a connection has paths. Their reports would go to an address that has proved nothing.
  if (packet.path_tag()) {
    return false;
  }
  const auto* status = packet.is_rtcp() ? std::get_if<wire::Status>(&packet.rtcp()) : nullptr;
  const bool says_goodbye = status != nullptr && status->says_goodbye;
  if (says_goodbye) {
    heard_at_ = Time::min();
    wake(datagram.arrival);
  } else if (datagram.socket == kPortSocket &&
             (status != nullptr || (!packet.is_rtcp() && packet.rtp()))) {
    note_heard(datagram.from, datagram.arrival);
  }
  // A repair server could not follow to the keys of a connection.
  const bool wants_fresh_keys = !settings_.passphrase.empty() && !settings_.has_repair_server &&
                                status != nullptr && status->can_call && !says_goodbye;
  user_.hear(kOnlyPeer, datagram);
  return wants_fresh_keys;
}

void ListeningLink::take_call(const wire::CallMessage& call, const Incoming& datagram) {
  if (const auto known = connections_.find(call.id); known != connections_.end()) {
    Connection& connection = known->second;
    const auto path = connection.paths.find(call.path.value_or(wire::PathSettings()).id);
    if (!has_proof(call, connection.secret)) {
      ++unauthenticated_;
    } else if (path == connection.paths.end() || call.number > path->second.number) {
      accept(connection, call, datagram);
    }
  } else if (std::ranges::count(departed_, call.id) > 0) {
    environment_.log.detail("a call is dropped, since its caller has said goodbye");
  } else if (!settings_.screens_calls()) {
    admit(call, datagram, {});
  } else if (held_calls_.size() < kMostHeldCalls) {
    if (!held_calls_.contains(call.id)) {
      unscreened_.push_back(contact_of(call, datagram));
    }
    held_calls_.insert({call.id, {call, datagram}});
  }
}

void ListeningLink::take_goodbye(const wire::CallMessage& goodbye, Time now) {
  const Connection& connection = connections_.at(goodbye.id);
  if (goodbye.value == connection.nonce && has_proof(goodbye, connection.secret)) {
    drop(goodbye.id, "it has said goodbye", now);
    departed_.push_front(goodbye.id);
    departed_.resize(std::min(departed_.size(), kMostDeparted));
  }
}

void ListeningLink::refuse(const wire::CallMessage& call, Refusal refusal,
                           const Incoming& datagram) {
  emit({write_with_proof(
            {.kind = Kind::kRefusal, .id = call.id, .number = call.number, .refusal = refusal},
            std::nullopt),
        datagram.from, kPortSocket, datagram.local});
  refused_at_ = datagram.arrival;
  const std::string text = "a call from " + to_string(datagram.from) + " is refused, since " +
                           explain(refusal, call.stream_id);
  environment_.log.detail(text);
  // The application knows whom it refuses, and a sender that restarts meets its own old place.
  if (refusal != Refusal::kByApplication && refusal != Refusal::kBusy &&
      refusals_.insert(refusal).second) {
    warn(text);
  }
}

Time ListeningLink::review(Time now) {
  // So that the first caller need not wait for the hash. Among many, it would wait for all theirs.
  constexpr std::size_t kFewStreams = 8;
  if (port_ && port_->size() <= kFewStreams && !settings_.passphrase.empty() &&
      !settings_.is_group()) {
    environment_.keyring.find(settings_.passphrase, port_->salt());
  }
  for (auto entry = connections_.begin(); entry != connections_.end();) {
    Connection& connection = (entry++)->second;
    for (const auto& [id, path] : std::map(connection.paths)) {
      if (now - path.heard_at > kConnectionSilence) {
        forget_path(connection, id);
      }
    }
    if (connection.paths.empty()) {
      drop(connection.contact.id, "it has been silent", now);
    } else {
      announce(connection, false, now);
    }
  }
  return Time::max();
}

// Only a caller that knows the passphrase learns whether the stream has room, or displaces another.
void ListeningLink::admit(const wire::CallMessage& call, const Incoming& datagram,
                          const Verdict& verdict) {
  const std::string passphrase = verdict.passphrase.value_or(settings_.passphrase);
  if (!verdict.accepts || !is_usable(passphrase)) {
    return refuse(call, Refusal::kByApplication, datagram);
  }
  if (passphrase.empty() == call.is_encrypted) {
    return refuse(call, call.is_encrypted ? Refusal::kHasNoPassphrase : Refusal::kNeedsPassphrase,
                  datagram);
  }
  const std::optional<Secret> secret =
      call.is_encrypted ? environment_.keyring.find(passphrase, port_->salt()) : std::nullopt;
  if (call.is_encrypted && !secret) {
    return;  // it will call again
  }
  if (!has_proof(call, secret)) {
    ++unauthenticated_;
    return refuse(call, Refusal::kWrongPassphrase, datagram);
  }
  if (settings_.keeps_gate()) {
    passed_.push_back(contact_of(call, datagram));
    return;
  }
  if (const Refusal obstacle = find_obstacle(datagram.from, datagram.arrival);
      obstacle != Refusal::kNone) {
    return refuse(call, obstacle, datagram);
  }
  if (role_ == Role::kReceiver && !connections_.empty()) {
    drop(connections_.begin()->first, "another sender has called", datagram.arrival);
  }
  environment_.log.change("a call from ", to_string(datagram.from), " for the stream ",
                          quote(call.stream_id), " is accepted");
  const auto entry = connections_.try_emplace(call.id, contact_of(call, datagram), secret, role_,
                                              environment_.entropy);
  accept(entry.first->second, call, datagram);
}

Refusal ListeningLink::find_obstacle(const wire::Address& caller, Time now) const {
  // Another sender may be playing without a call.
  if (heard_from_ != caller && heard_at_ > now - kLongestHeldPlace) {
    return Refusal::kBusy;
  }
  if (by_address_.contains(caller) || connections_.size() < settings_.most_callers) {
    return Refusal::kNone;
  }
  if (role_ == Role::kSender) {
    return Refusal::kFull;
  }
  return now - connections_.begin()->second.heard_at > kLongestHeldPlace ? Refusal::kNone
                                                                         : Refusal::kBusy;
}

bool ListeningLink::is_usable(const std::string& passphrase) {
  try {
    if (!passphrase.empty()) {
      Secret::validate(passphrase);
    }
  } catch (const SettingError& error) {
    warn_once("chosen passphrase",
              std::string("a call is refused, since in choose-passphrase ") + error.what());
    return false;
  }
  return true;
}

void ListeningLink::accept(Connection& connection, const wire::CallMessage& call,
                           const Incoming& datagram) {
  const Time now = datagram.arrival;
  const wire::PathSettings use = call.path.value_or(wire::PathSettings());
  const CallerPath* present = connection.path_at(datagram.from);
  const bool has_moved = present == nullptr || present->settings.id != use.id;
  if (has_moved) {
    free_address(datagram.from, connection, now);
    forget_path(connection, use.id);
    by_address_[datagram.from] = call.id;
    wake(now);
  }
  connection.paths[use.id] = {use, datagram.from, datagram.local, call.number, now};
  connection.heard_at = now;
  const Bytes reply =
      write_with_proof({Kind::kAccept, call.id, call.number, connection.nonce}, connection.secret);
  const int copies = has_moved ? kFirstAccepts : 1;
  for (int copy = 0; copy < copies; ++copy) {
    emit({reply, datagram.from, kPortSocket, datagram.local});
  }
  announce(connection, call.path.has_value(), now);
  user_.note_call(call.id, ByteCount::of(reply) * copies, use.id, now);
}

// A NAT may give an address to another caller, or to another path of this one.
void ListeningLink::free_address(const wire::Address& address, const Connection& newcomer,
                                 Time now) {
  const auto occupant = by_address_.find(address);
  if (occupant == by_address_.end()) {
    return;
  }
  Connection& connection = connections_.at(occupant->second);
  forget_path(connection, connection.path_at(address)->settings.id);
  if (&connection != &newcomer && connection.paths.empty()) {
    drop(connection.contact.id, "another caller has its address", now);
  }
}

void ListeningLink::forget_path(Connection& connection, wire::PathId path) {
  if (const auto known = connection.paths.extract(path)) {
    by_address_.erase(known.mapped().address);
  }
}

// To its session, a bond has one address: that of its first call.
void ListeningLink::announce(Connection& connection, bool is_bonded, Time now) {
  Contact contact = connection.contact;
  if (is_bonded || contact.paths) {
    contact.paths.emplace();
    for (const auto& [id, path] : connection.paths) {
      contact.paths->push_back(path.settings);
    }
  } else {
    contact.address = connection.paths.begin()->second.address;
  }
  if (!std::exchange(connection.is_announced, true) || contact != connection.contact) {
    connection.contact = contact;
    user_.connect(contact, now);
  }
}

bool ListeningLink::take(Connection& connection, Incoming& datagram) {
  if (!connection.cipher.fits(datagram.packet)) {
    return false;
  }
  if (!connection.cipher.open(datagram.packet, datagram.arrival)) {
    ++unauthenticated_;
    return true;
  }
  CallerPath* const path = connection.path_at(datagram.from);
  if (path != nullptr) {
    connection.ssrc = datagram.packet.is_rtcp() ? ssrc_of(datagram.packet) : connection.ssrc;
    path->heard_at = connection.heard_at = datagram.arrival;
  }
  // A receiver answers a bond only by its paths, so it may take a packet from any address.
  const bool is_of_bond = connection.contact.paths && (path != nullptr || role_ == Role::kReceiver);
  user_.hear(connection.contact.id,
             {std::move(datagram.packet), is_of_bond ? connection.contact.address : datagram.from,
              datagram.arrival});
  return true;
}

void ListeningLink::drop(PeerId id, const char* cause, Time now) {
  const wire::Address address = connections_.at(id).contact.address;
  environment_.log.change("the caller at ", to_string(address), " is gone, since ", cause);
  std::erase_if(by_address_, [id](const auto& entry) { return entry.second == id; });
  connections_.erase(id);
  heard_at_ = Time::min();
  wake(now);
  user_.disconnect(id);
}

}  // namespace triage::link
