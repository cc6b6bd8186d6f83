#include "core/link/call/calling_link.hpp"

#include <algorithm>

#include "core/link/bond/receiver_table.hpp"
#include "core/link/call/call_texts.hpp"

namespace triage::link {
namespace {

using namespace std::chrono_literals;

// The most members of a group whose keys a sender holds at one time. One that returns costs a hash.
constexpr std::size_t kMostGroupKeys = 1024;
// Two long round trips and the passphrase's hash. The stream's first keyframe is worth the wait.
constexpr Duration kFirstCallWait = 2s;
// A bond can start without a call, if badly, and an older receiver never answers one.
constexpr Duration kFirstBondWait = 600ms;
// The other paths get this long to join, so that the first keyframe need not take one alone.
constexpr Duration kJoiningWait = 150ms;
// The path that the stream has moved to gets this long for its own call: two retries after a
// refusal.
constexpr Duration kTimeToCall = 700ms;

wire::PathId first_choice(std::span<const wire::PathSettings> paths) {
  return std::ranges::min(paths, {}, &wire::PathSettings::is_backup).id;
}

}  // namespace

CallingLink::CallingLink(const Settings& settings, Role role, const Environment& environment,
                         LinkUser& user, Time now)
    : Link(settings, role, environment, user, now),
      address_(settings.address.value_or(wire::Address())),
      caller_(settings, role, environment, now),
      direct_path_since_(now) {
  if (settings.allows_direct(role)) {
    const bool may_be_group = !settings.address || settings.is_group();
    direct_.emplace(environment.keyring.fixed_secret(settings.passphrase), environment.entropy,
                    may_be_group ? kMostGroupKeys : transport::ReceiverTable::kMostReceivers,
                    std::bind_front(&Link::warn, this));
  }
  set_paths(settings.paths, now);
  const Duration direct_wait = is_bonded_ ? kFirstBondWait : 0ms;
  awaited_until_ = now + (direct_ ? direct_wait : kFirstCallWait);
}

void CallingLink::set_paths(const std::vector<PathSpec>& paths, Time now) {
  Settings changed = settings_;
  changed.paths = paths;
  changed.validate(role_);
  const std::vector<PathSpec> specs = paths.empty() ? std::vector<PathSpec>(1) : paths;
  is_bonded_ |= specs.size() > 1 || specs.front().max_kbit_per_second > 0;
  const auto name_of = [](const auto& entry) { return entry.second.spec.name; };
  std::erase_if(routes_, [&](const auto& entry) {
    return std::ranges::count(specs, name_of(entry), &PathSpec::name) == 0;
  });
  std::vector<wire::PathSettings> uses;
  for (const PathSpec& spec : specs) {
    auto route = std::ranges::find(routes_, spec.name, name_of);
    if (route == routes_.end()) {
      route = routes_.emplace(free_id(), Route{.destination = settings_.address}).first;
    }
    route->second.spec = spec;
    uses.push_back({route->first, spec.is_backup, spec.max_kbit_per_second});
  }
  caller_.set_paths(uses, is_bonded_, now);
  if (!routes_.contains(usual_path_) || !announced_) {
    usual_path_ = first_choice(uses);
  }
  wake(now);
}

// In turn, so that what is still on its way for a path that has gone does not count for a new one.
wire::PathId CallingLink::free_id() {
  while (is_bonded_ && routes_.contains(next_id_)) {
    next_id_ = (next_id_ + 1) % wire::kMostPaths;
  }
  return next_id_;
}

void CallingLink::set_route(wire::PathId path, const std::optional<wire::Address>& destination,
                            Time now) {
  routes_.at(path).destination = destination;
  const auto leads_to_peer = [this](const auto& entry) {
    return entry.second.destination == address_;
  };
  if (destination && std::ranges::none_of(routes_, leads_to_peer)) {
    address_ = *destination;
  }
  caller_.restart(path, now);
  wake(now);
}

PathNames CallingLink::path_names() const {
  PathNames names;
  for (const auto& [id, route] : routes_) {
    names[id] = route.spec.name;
  }
  return is_bonded_ ? names : PathNames();
}

std::vector<Contact> CallingLink::contacts() const {
  return caller_.is_connected() ? std::vector{contact()} : std::vector<Contact>();
}

void CallingLink::receive(std::span<Incoming> batch) {
  for (Incoming& datagram : batch) {
    if (routes_.contains(datagram.socket)) {
      hear(datagram);
    }
  }
}

// Without an address or a connection, the stream goes on as in an outage.
void CallingLink::send(PeerId /*peer*/, wire::Packet packet, const Way& way) {
  if (caller_.is_connected() ? session_->seal(packet) : direct_ && direct_->seal(packet)) {
    send_by(way.path.value_or(usual_path_), std::move(packet));
  }
}

void CallingLink::hang_up(Time now) {
  if (const std::optional<Bytes> goodbye = caller_.say_goodbye()) {
    for (const wire::PathSettings& path : caller_.connected_paths()) {
      send_by(path.id, *goodbye);
    }
  }
  caller_.start_over(now);
  is_held_ = false;
  wake(now);
}

Time CallingLink::review(Time now) {
  review_direct_path(now);
  for (const auto& [path, route] : routes_) {
    if (const std::optional<Bytes> call = is_held_ ? std::nullopt : caller_.advance(now, path)) {
      send_call(path, *call, now);
    }
  }
  if (caller_.is_connected()) {
    has_bond_ = is_bonded_;
    usual_path_ = first_choice(caller_.connected_paths());
  }
  if (const Contact present = contact(); std::exchange(announced_, present) != present) {
    user_.connect(present, now);
  }
  return is_held_ ? Time::max() : caller_.deadline();
}

void CallingLink::hear(Incoming& datagram) {
  const bool is_from_listener = datagram.from == routes_.at(datagram.socket).destination;
  if (const std::optional<wire::CallMessage> answer = wire::parse_call(datagram.packet)) {
    if (is_from_listener) {
      hear_listener(*answer, datagram.socket, datagram.arrival);
    }
    return;
  }
  // Feedback has a token, and may come from anywhere.
  if (!(is_from_listener || direct_) || !open(datagram)) {
    ++unauthenticated_;
    return;
  }
  datagram.from = is_from_listener ? address_ : datagram.from;
  if (datagram.packet.is_rtcp() &&
      (datagram.from.host == address_.host || is_multicast(address_))) {
    note_heard(datagram.from, datagram.arrival);
  }
  user_.hear(kOnlyPeer, std::move(datagram));
}

void CallingLink::hear_listener(const wire::CallMessage& message, wire::PathId path, Time now) {
  heard_directly_since_.reset();
  if (caller_.hear(message, now, path)) {
    environment_.log.change("the listener has accepted the call");
    session_.emplace(caller_.session_secret(), environment_.entropy, role_ == Role::kReceiver);
    awaited_until_ = std::min(awaited_until_, now + kJoiningWait);
  }
  // The other sender may be this one, whose stream takes a path that has no way back.
  if (message.refusal == wire::Refusal::kBusy && !is_heard(now) &&
      now - direct_path_since_ > kTimeToCall) {
    usual_path_ = path;
    direct_path_since_ = now;
  }
  const std::optional<wire::Refusal> refusal = caller_.take_refusal();
  if (refusal && !(refusal == wire::Refusal::kBusy && is_heard(now))) {
    warn(settings_.place + " refuses the call, which is tried again, since " +
         explain(*refusal, settings_.stream_id));
  }
  if (refusal || caller_.connected_paths().size() == routes_.size()) {
    awaited_until_ = Time::min();
  }
  wake(now);
}

bool CallingLink::open(Incoming& datagram) {
  if (!session_ || !session_->fits(datagram.packet)) {
    return direct_ && direct_->open(datagram.packet);
  }
  const bool is_open = session_->open(datagram.packet, datagram.arrival);
  if (is_open) {
    caller_.note_heard(datagram.arrival, datagram.socket);
  }
  return is_open;
}

// Until a call is accepted, a bond's stream takes one path, and the next if that stays silent.
void CallingLink::review_direct_path(Time now) {
  if (!is_bonded_ || !direct_ || caller_.is_connected()) {
    return;
  }
  if (!routes_.at(usual_path_).destination ||
      now - std::max(heard_at_, direct_path_since_) > kPeerSilence) {
    const auto next = routes_.upper_bound(usual_path_);
    usual_path_ = (next == routes_.end() ? routes_.begin() : next)->first;
    direct_path_since_ = now;
  }
  if (heard_at_ < now - kLongestHeldPlace) {
    heard_directly_since_.reset();
    return;
  }
  heard_directly_since_ = heard_directly_since_.value_or(now);
  if (now - *heard_directly_since_ > kPeerSilence) {
    warn_once("one path", "the receiver cannot bond, so the stream takes only the path " +
                              routes_.at(usual_path_).spec.name +
                              ": update it to a release that has the paths property");
    caller_.stay_quiet_until(now + kLongestHeldPlace);
  }
}

void CallingLink::send_call(wire::PathId path, wire::Packet call, Time now) {
  user_.note_call(kOnlyPeer, ByteCount::of(call), path, now);
  send_by(path, std::move(call));
  // An older receiver would take several calls in a row for a sender without a passphrase.
  if (direct_ && is_bonded_ && !settings_.passphrase.empty() && !session_) {
    if (wire::Packet report = wire::write_rtcp(wire::Feedback()); direct_->seal(report)) {
      user_.note_call(kOnlyPeer, ByteCount::of(report), path, now);
      send_by(path, std::move(report));
    }
  }
}

void CallingLink::send_by(wire::PathId path, wire::Packet packet) {
  if (const auto route = routes_.find(path); route != routes_.end() && route->second.destination) {
    emit({std::move(packet), *route->second.destination, path});
  }
}

Contact CallingLink::contact() const {
  Contact contact = {kOnlyPeer, address_, settings_.stream_id, !settings_.passphrase.empty()};
  if (has_bond_) {
    contact.paths = caller_.connected_paths();
  }
  if (!has_bond_ || !caller_.is_connected()) {
    contact.max_kbit_per_second = routes_.at(usual_path_).spec.max_kbit_per_second;
  }
  return contact;
}

}  // namespace triage::link
