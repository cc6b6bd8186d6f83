#include "net/caller.hpp"

#include <algorithm>

#include "net/link.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;
using Kind = wire::CallMessage::Kind;

// Short enough that a viewer has a picture within a second, although some calls are lost.
constexpr Duration kQuickRetry = 100ms;
constexpr int kQuickRetries = 10;
// To a listener that is down, or has refused. This is a kilobit or two a second.
constexpr Duration kSlowRetry = 300ms;
// NATs keep a binding for 30 s or more. This is for the listener, to tell a quiet caller from none.
constexpr Duration kKeepAlive = 1s;
// Two pings. The path may have a new address, which the listener takes only from a call.
constexpr Duration kPathSilence = 500ms;
constexpr Duration kSecretPoll = 5ms;

}  // namespace

Caller::Caller(const LinkOptions& link, Role role, Time now)
    : passphrase_(link.passphrase),
      waits_to_be_asked_(link.allows_direct(role)),
      call_{.id = random_token() | 1,
            .caller_sends = role == Role::kSender,
            .is_encrypted = !link.passphrase.empty(),
            .stream_id = link.stream_id} {
  disconnect(lines_[0], now);
}

void Caller::set_paths(std::span<const wire::PathSettings> paths, bool is_bonded, Time now) {
  waits_to_be_asked_ &= !is_bonded;
  call_.path = is_bonded ? std::optional(wire::PathSettings()) : std::nullopt;
  std::erase_if(lines_, [&](const auto& entry) {
    return std::ranges::count(paths, entry.first, &wire::PathSettings::id) == 0;
  });
  for (const wire::PathSettings& path : paths) {
    lines_[path.id].settings = path;
    lines_[path.id].next_call = waits_to_be_asked_ && !is_connected() ? Time::max() : now;
  }
}

void Caller::restart(wire::PathId path, Time now) {
  Line& line = lines_.at(path);
  line.unanswered = 0;
  // A lone path goes on under its connection, which the listener finds by the SSRC.
  if (call_.path || !line.is_connected) {
    disconnect(line, now);
  } else {
    line.next_call = now;
  }
}

bool Caller::hear(const wire::CallMessage& message, Time now, wire::PathId path) {
  Line& line = lines_.at(path);
  if (message.kind == Kind::kCookie && (message.id == 0 || message.id == call_.id)) {
    take_cookie(message, line, now);
  }
  if (message.id != call_.id) {
    return false;
  }
  const bool is_proven = (secret_ || !call_.is_encrypted) && has_proof(message, secret_);
  const bool is_answer = message.number > line.answered && message.number <= call_.number;
  if (message.kind == Kind::kAccept && is_answer && is_proven &&
      (message.value == nonce_ || message.number > nonce_number_)) {
    return take_accept(message, line, now);
  }
  if (message.kind == Kind::kRefusal && is_answer) {
    take_refusal(message, line, now);
  } else if (message.kind == Kind::kGoodbye && is_proven && message.value == nonce_) {
    disconnect_all(now + kQuickRetry);
  }
  return false;
}

std::optional<Bytes> Caller::advance(Time now, wire::PathId path) {
  Line& line = lines_.at(path);
  if (line.is_connected && now - line.heard_at > kPeerSilence) {
    disconnect(line, now);
  }
  const bool has_fallen_silent = call_.path && line.is_connected && !line.settings.is_backup &&
                                 line.unanswered == 0 && now - line.heard_at > kPathSilence;
  if (now < line.next_call && !has_fallen_silent) {
    return std::nullopt;
  }
  if (call_.is_encrypted && line.cookie != 0 && !secret_) {
    secret_ = secrets_.find(passphrase_, salt_);
    if (!secret_) {
      line.next_call = now + kSecretPoll;
      return std::nullopt;
    }
  }
  line.unanswered = std::min(line.unanswered + 1, kQuickRetries);
  line.next_call = now + (line.unanswered < kQuickRetries ? kQuickRetry : kSlowRetry);
  if (waits_to_be_asked_ && !line.is_connected && line.unanswered == kQuickRetries) {
    line.next_call = Time::max();
  }
  line.quiet_until = now + kQuickRetry;
  ++call_.number;
  call_.value = line.cookie;
  call_.path = call_.path ? std::optional(line.settings) : std::nullopt;
  return write_with_proof(call_, secret_);
}

Time Caller::deadline() const {
  Time first = Time::max();
  for (const auto& [path, line] : lines_) {
    first = std::min(first, line.next_call);
  }
  return first;
}

std::optional<Bytes> Caller::say_goodbye() {
  if (!is_connected()) {
    return std::nullopt;
  }
  return write_with_proof({Kind::kGoodbye, call_.id, ++call_.number, *nonce_}, secret_);
}

void Caller::start_over(Time now) {
  call_.id = random_token() | 1;
  disconnect_all(now);
}

void Caller::stay_quiet_until(Time time) {
  for (auto& [path, line] : lines_) {
    line.next_call = std::max(line.next_call, time);
  }
}

bool Caller::is_connected() const {
  return std::ranges::any_of(lines_, [](const auto& entry) { return entry.second.is_connected; });
}

std::vector<wire::PathSettings> Caller::connected_paths() const {
  std::vector<wire::PathSettings> paths;
  for (const auto& [path, line] : lines_) {
    if (line.is_connected) {
      paths.push_back(line.settings);
    }
  }
  return paths;
}

bool Caller::is_refused(Time now) const {
  return refused_at_ && now - *refused_at_ < kPeerSilence;
}

std::optional<Secret> Caller::session_secret() const {
  return secret_ ? std::optional(secret_->for_session(call_.id, nonce_.value())) : std::nullopt;
}

// Anyone can forge a cookie that no call asked for, so those bring on calls at a bounded rate.
void Caller::take_cookie(const wire::CallMessage& cookie, Line& line, Time now) {
  const bool is_news = cookie.id != 0 && cookie.value != line.cookie;
  if (is_news || !is_connected()) {
    line.cookie = cookie.value;
    if (std::exchange(salt_, cookie.block) != cookie.block) {
      secret_.reset();
    }
    line.unanswered = 0;
  }
  line.next_call = std::min(line.next_call, is_news ? now : std::max(now, line.quiet_until));
}

bool Caller::take_accept(const wire::CallMessage& accept, Line& line, Time now) {
  const bool is_new = std::exchange(nonce_, accept.value) != accept.value;
  // A new connection knows none of the other paths.
  for (auto& [path, other] : lines_) {
    if (is_new && other.is_connected) {
      disconnect(other, now);
    }
  }
  nonce_number_ = std::max(nonce_number_, accept.number);
  line.answered = accept.number;
  line.unanswered = 0;
  line.is_connected = true;
  line.heard_at = now;
  line.next_call = now + kKeepAlive;
  refused_at_.reset();
  refusals_.clear();
  return is_new;
}

void Caller::take_refusal(const wire::CallMessage& refusal, Line& line, Time now) {
  // A sender that was killed holds its place for a moment, and is then likely to be this one.
  constexpr Duration kBusyPatience = 2 * kLongestHeldPlace;
  line.answered = refusal.number;
  line.quiet_until = now + kSlowRetry;
  disconnect(line, line.quiet_until);
  if (refusal.refusal == wire::Refusal::kBusy) {
    busy_since_ = is_refused(now) ? busy_since_ : now;
  }
  refused_at_ = now;
  if ((refusal.refusal != wire::Refusal::kBusy || now - busy_since_ > kBusyPatience) &&
      refusals_.insert(refusal.refusal).second) {
    refusal_ = refusal.refusal;
  }
}

// An older receiver may have taken the listener's place, and would count calls as faults.
void Caller::disconnect(Line& line, Time next_call) const {
  line.is_connected = false;
  line.next_call = waits_to_be_asked_ ? Time::max() : next_call;
}

void Caller::disconnect_all(Time next_call) {
  for (auto& [path, line] : lines_) {
    line.unanswered = 0;
    disconnect(line, next_call);
  }
}

}  // namespace triage::udp
