#include "net/calling_link.hpp"

#include <algorithm>

#include "core/link/bond/receiver_table.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "net/call_texts.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

// The most members of a group whose keys a sender holds at one time. One that returns costs a hash.
constexpr std::size_t kMostGroupKeys = 1024;
// Two long round trips and the passphrase's hash. The stream's first keyframe is worth the wait.
constexpr Duration kFirstCallWait = 2s;
// A bond can start without a call, if badly, and an older receiver never answers one.
constexpr Duration kFirstBondWait = 600ms;
// While the first picture waits for its destination's name: short against any latency.
constexpr Duration kLookupPoll = 2ms;
// Of names and interfaces. A path that has failed is found sooner, by its silence.
constexpr Duration kAddressReview = 250ms;

}  // namespace

CallingLink::CallingLink(const LinkOptions& link, Role role, LinkUser& user)
    : link_(link),
      role_(role),
      user_(user),
      direct_path_since_(steady_now()),
      destination_("uri", link.uri, link.resolver, steady_now()),
      caller_(link, role, steady_now()),
      sockets_(link_, loop_, std::bind_front(&CallingLink::hear, this)),
      timer_(
          loop_, [this](Time /*read_until*/) { review(); }, link.guard) {
  if (link.allows_direct(role)) {
    const bool may_be_group = !destination_.address() || is_multicast(*destination_.address());
    direct_.emplace(link.fixed_secret(),
                    may_be_group ? kMostGroupKeys : transport::ReceiverTable::kMostReceivers,
                    link.warn);
  }
  take_specs(link.paths, steady_now());
  const Duration direct_wait = sockets_.is_bonded() ? kFirstBondWait : 0ms;
  awaited_until_ = steady_now() + (direct_ ? direct_wait : kFirstCallWait);
}

void CallingLink::start() {
  const auto paused = loop_.pause();
  review();
  loop_.add(timer_);
}

void CallingLink::stop() {
  const auto paused = loop_.pause();
  has_stopped_ = true;
  loop_.remove(timer_);
  hang_up();
  const std::lock_guard lock(mutex_);
  sockets_.close_all();
}

void CallingLink::call_anew() {
  const auto paused = loop_.pause();
  is_held_ = false;
  hang_up();
  timer_.set(steady_now());
}

void CallingLink::set_paths(const std::vector<PathSpec>& paths) {
  LinkOptions changed = link_;
  changed.paths = paths;
  validate(changed, role_);
  const auto paused = loop_.pause();
  if (!has_stopped_) {
    std::unique_lock lock(mutex_);
    take_specs(paths, steady_now());
    lock.unlock();
    review();
  }
}

// Without an address or a connection, the stream goes on as in an outage.
void CallingLink::send(PeerId /*peer*/, Bytes datagram, const Way& way) {
  const std::lock_guard lock(mutex_);
  if (caller_.is_connected() ? session_->seal(datagram) : direct_ && direct_->seal(datagram)) {
    sockets_.send(way.path.value_or(usual_path_), std::move(datagram));
  }
}

bool CallingLink::has_backlog() const {
  const std::lock_guard lock(mutex_);
  return sockets_.has_backlog();
}

bool CallingLink::is_awaited(Time now) const {
  const std::lock_guard lock(mutex_);
  return destination_.is_awaited(now) || now < awaited_until_;
}

PathNames CallingLink::path_names() const {
  const std::lock_guard lock(mutex_);
  PathNames names;
  for (const auto& [id, line] : sockets_.lines()) {
    names[id] = line.spec.name;
  }
  return sockets_.is_bonded() ? names : PathNames();
}

std::vector<Contact> CallingLink::contacts() const {
  return caller_.is_connected() ? std::vector{contact()} : std::vector<Contact>();
}

void CallingLink::hear(wire::PathId path, const Message& message) {
  const std::optional<PathBinding>& binding = sockets_.lines().at(path).binding;
  const bool is_from_listener = binding && message.from == binding->destination;
  if (const std::optional<wire::CallMessage> answer = wire::parse_call(message.bytes)) {
    if (is_from_listener) {
      hear_listener(path, *answer);
    }
    return;
  }
  // Feedback has a token, and may come from anywhere.
  const std::optional<ByteView> plain =
      is_from_listener || direct_ ? open(path, message) : std::nullopt;
  if (!plain) {
    ++unauthenticated_;
    return;
  }
  heard_at_ = message.arrival;
  Message named = message;
  named.from = is_from_listener ? *destination_.address() : message.from;
  user_.hear(kOnlyPeer, *plain, named);
}

void CallingLink::hear_listener(wire::PathId path, const wire::CallMessage& message) {
  // The other paths get this long to join, so that the first keyframe need not take one alone.
  constexpr Duration kJoiningWait = 150ms;
  const Time now = steady_now();
  std::unique_lock lock(mutex_);
  heard_directly_since_.reset();
  if (caller_.hear(message, now, path)) {
    link_.log.change("the listener has accepted the call");
    session_.emplace(caller_.session_secret(), role_);
    awaited_until_ = std::min(awaited_until_, now + kJoiningWait);
  }
  const std::optional<wire::Refusal> refusal = caller_.take_refusal();
  const bool are_all_connected = caller_.connected_paths().size() == sockets_.lines().size();
  lock.unlock();
  if (refusal) {
    link_.warn(link_.uri.host_and_port() + " refuses the call, which is tried again, since " +
               explain(*refusal, link_.stream_id));
  }
  call();
  if (are_all_connected || refusal) {
    lock.lock();
    awaited_until_ = Time::min();
  }
}

std::optional<ByteView> CallingLink::open(wire::PathId path, const Message& message) {
  if (!session_ || !session_->fits(message.bytes)) {
    return direct_ ? direct_->open(message) : std::nullopt;
  }
  const std::optional<ByteView> plain = session_->open(message);
  if (plain) {
    caller_.note_heard(message.arrival, path);
  }
  return plain;
}

void CallingLink::review() {
  if (const Time now = steady_now(); now >= next_review_) {
    const std::lock_guard lock(mutex_);
    destination_.review(caller_.is_connected() || heard_at_ > now - kPeerSilence, now);
    for (const wire::PathId path : sockets_.review(destination_.addresses(), now)) {
      caller_.restart(path, now);
    }
    review_direct_path(now);
    next_review_ = now + (destination_.is_awaited(now) ? kLookupPoll : kAddressReview);
  }
  call();
}

void CallingLink::call() {
  const Time now = steady_now();
  std::unique_lock lock(mutex_);
  for (const auto& [path, line] : sockets_.lines()) {
    if (std::optional<Bytes> message = is_held_ ? std::nullopt : caller_.advance(now, path)) {
      send_call(path, std::move(*message));
    }
  }
  if (const std::vector<wire::PathSettings> paths = caller_.connected_paths(); !paths.empty()) {
    has_bond_ = sockets_.is_bonded();
    usual_path_ = std::ranges::min(paths, {}, &wire::PathSettings::is_backup).id;
  }
  timer_.set(is_held_ ? next_review_ : std::min(caller_.deadline(), next_review_));
  std::vector<std::string> warnings = sockets_.take_warnings();
  std::ranges::move(warnings_.take(), std::back_inserter(warnings));
  if (std::optional<std::string> warning = destination_.take_warning()) {
    warnings.push_back(std::move(*warning));
  }
  lock.unlock();
  if (const Contact present = contact(); std::exchange(announced_, present) != present) {
    user_.connect(present);
  }
  std::ranges::for_each(warnings, link_.warn);
}

void CallingLink::hang_up() {
  const std::lock_guard lock(mutex_);
  if (const std::optional<Bytes> goodbye = caller_.say_goodbye()) {
    for (const wire::PathSettings& path : caller_.connected_paths()) {
      sockets_.send(path.id, *goodbye);
    }
  }
  caller_.start_over(steady_now());
}

void CallingLink::take_specs(const std::vector<PathSpec>& paths, Time now) {
  sockets_.set_specs(paths);
  std::vector<wire::PathSettings> settings;
  for (const auto& [id, line] : sockets_.lines()) {
    settings.push_back({id, line.spec.is_backup, line.spec.max_kbit_per_second});
  }
  caller_.set_paths(settings, sockets_.is_bonded(), now);
  if (!sockets_.lines().contains(usual_path_) || !announced_) {
    usual_path_ = std::ranges::min(settings, {}, &wire::PathSettings::is_backup).id;
  }
  next_review_ = now;
}

// Until a call is accepted, a bond's stream takes one path, and the next if that stays silent.
void CallingLink::review_direct_path(Time now) {
  const std::vector<wire::PathSettings> connected = caller_.connected_paths();
  const std::map<wire::PathId, PathSockets::Line>& lines = sockets_.lines();
  for (const auto& [id, line] : lines) {
    if (!connected.empty() && std::ranges::count(connected, id, &wire::PathSettings::id) == 0) {
      sockets_.note_unanswered(id, now);
    }
  }
  if (!sockets_.is_bonded() || !direct_ || !connected.empty()) {
    return;
  }
  if (!lines.at(usual_path_).transport ||
      now - std::max(heard_at_, direct_path_since_) > kPeerSilence) {
    const auto next = lines.upper_bound(usual_path_);
    usual_path_ = (next == lines.end() ? lines.begin() : next)->first;
    direct_path_since_ = now;
  }
  if (heard_at_ < now - kLongestHeldPlace) {
    heard_directly_since_.reset();
  } else if (now - *(heard_directly_since_ = heard_directly_since_.value_or(now)) > kPeerSilence) {
    warnings_.raise("one path", "the receiver cannot bond, so the stream takes only the path " +
                                    lines.at(usual_path_).spec.name +
                                    ": update it to a release that has the paths property");
    caller_.stay_quiet_until(now + kLongestHeldPlace);
  }
}

void CallingLink::send_call(wire::PathId path, Bytes call) {
  sockets_.send(path, std::move(call));
  // An older receiver would take several calls in a row for a sender without a passphrase.
  if (direct_ && sockets_.is_bonded() && !link_.passphrase.empty() && !session_) {
    if (Bytes report = wire::write_rtcp(wire::Feedback()); direct_->seal(report)) {
      sockets_.send(path, std::move(report));
    }
  }
}

Contact CallingLink::contact() const {
  Contact contact = {kOnlyPeer, destination_.address().value_or(wire::Address()), link_.stream_id,
                     !link_.passphrase.empty()};
  if (has_bond_) {
    contact.paths = caller_.connected_paths();
  }
  return contact;
}

}  // namespace triage::udp
