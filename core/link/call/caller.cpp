#include "core/link/call/caller.hpp"

#include <algorithm>

#include "core/link/call/presence.hpp"

namespace triage::link {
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

Caller::Caller(const Settings& link, Role role, const Environment& environment, Time now)
    : entropy_(environment.entropy),
      keyring_(environment.keyring),
      passphrase_(link.passphrase),
      waits_to_be_asked_(link.allows_direct(role)),
      call_{.id = entropy_.number() | 1,
            .caller_sends = role == Role::kSender,
            .is_encrypted = !link.passphrase.empty(),
            .stream_id = link.stream_id} {
  disconnect(paths_[0], now);
}

void Caller::set_paths(std::span<const wire::PathSettings> paths, bool is_bonded, Time now) {
  waits_to_be_asked_ &= !is_bonded;
  call_.path = is_bonded ? std::optional(wire::PathSettings()) : std::nullopt;
  std::erase_if(paths_, [&](const auto& entry) {
    return std::ranges::count(paths, entry.first, &wire::PathSettings::id) == 0;
  });
  for (const wire::PathSettings& path : paths) {
    paths_[path.id].settings = path;
    paths_[path.id].next_call = waits_to_be_asked_ && !is_connected() ? Time::max() : now;
  }
}

void Caller::restart(wire::PathId path, Time now) {
  PathState& state = paths_.at(path);
  state.unanswered = 0;
  // A lone path goes on under its connection, which the listener finds by the SSRC.
  if (call_.path || !state.is_connected) {
    disconnect(state, now);
  } else {
    state.next_call = now;
  }
}

bool Caller::hear(const wire::CallMessage& message, Time now, wire::PathId path) {
  PathState& state = paths_.at(path);
  if (message.kind == Kind::kCookie && (message.id == 0 || message.id == call_.id)) {
    take_cookie(message, state, now);
  }
  if (message.id != call_.id) {
    return false;
  }
  const bool is_proven = (secret_ || !call_.is_encrypted) && has_proof(message, secret_);
  const bool is_answer = message.number > state.answered && message.number <= call_.number;
  if (message.kind == Kind::kAccept && is_answer && is_proven &&
      (message.value == nonce_ || message.number > nonce_number_)) {
    return take_accept(message, state, now);
  }
  if (message.kind == Kind::kRefusal && is_answer) {
    take_refusal(message, state, now);
  } else if (message.kind == Kind::kGoodbye && is_proven && message.value == nonce_) {
    disconnect_all(now + kQuickRetry);
  }
  return false;
}

std::optional<Bytes> Caller::advance(Time now, wire::PathId path) {
  PathState& state = paths_.at(path);
  if (state.is_connected && now - state.heard_at > kPeerSilence) {
    disconnect(state, now);
  }
  const bool has_fallen_silent = call_.path && state.is_connected && !state.settings.is_backup &&
                                 state.unanswered == 0 && now - state.heard_at > kPathSilence;
  if (now < state.next_call && !has_fallen_silent) {
    return std::nullopt;
  }
  if (call_.is_encrypted && state.cookie != 0 && !secret_) {
    secret_ = keyring_.find(passphrase_, salt_);
    if (!secret_) {
      state.next_call = now + kSecretPoll;
      return std::nullopt;
    }
  }
  state.unanswered = std::min(state.unanswered + 1, kQuickRetries);
  state.next_call = now + (state.unanswered < kQuickRetries ? kQuickRetry : kSlowRetry);
  if (waits_to_be_asked_ && !state.is_connected && state.unanswered == kQuickRetries) {
    state.next_call = Time::max();
  }
  state.quiet_until = now + kQuickRetry;
  ++call_.number;
  call_.value = state.cookie;
  call_.path = call_.path ? std::optional(state.settings) : std::nullopt;
  return write_with_proof(call_, secret_);
}

Time Caller::deadline() const {
  Time first = Time::max();
  for (const auto& [path, state] : paths_) {
    first = std::min(first, state.next_call);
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
  call_.id = entropy_.number() | 1;
  disconnect_all(now);
}

void Caller::stay_quiet_until(Time time) {
  for (auto& [path, state] : paths_) {
    state.next_call = std::max(state.next_call, time);
  }
}

bool Caller::is_connected() const {
  return std::ranges::any_of(paths_, [](const auto& entry) { return entry.second.is_connected; });
}

std::vector<wire::PathSettings> Caller::connected_paths() const {
  std::vector<wire::PathSettings> paths;
  for (const auto& [path, state] : paths_) {
    if (state.is_connected) {
      paths.push_back(state.settings);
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
void Caller::take_cookie(const wire::CallMessage& cookie, PathState& state, Time now) {
  const bool is_news = cookie.id != 0 && cookie.value != state.cookie;
  if (is_news || !is_connected()) {
    // With one listener's cookie, a proof under another's salt would pass for a wrong passphrase.
    if (std::exchange(salt_, cookie.block) != cookie.block) {
      secret_.reset();
      for (auto& [path, other] : paths_) {
        other.cookie = 0;
      }
    }
    state.cookie = cookie.value;
    state.unanswered = 0;
  }
  state.next_call = std::min(state.next_call, is_news ? now : std::max(now, state.quiet_until));
}

bool Caller::take_accept(const wire::CallMessage& accept, PathState& state, Time now) {
  const bool is_new = std::exchange(nonce_, accept.value) != accept.value;
  // A new connection knows none of the other paths.
  for (auto& [path, other] : paths_) {
    if (is_new && other.is_connected) {
      disconnect(other, now);
    }
  }
  nonce_number_ = std::max(nonce_number_, accept.number);
  state.answered = accept.number;
  state.unanswered = 0;
  state.is_connected = true;
  state.heard_at = now;
  state.next_call = now + kKeepAlive;
  refused_at_.reset();
  refusals_.clear();
  return is_new;
}

void Caller::take_refusal(const wire::CallMessage& refusal, PathState& state, Time now) {
  // A sender that was killed holds its place for a moment, and is then likely to be this one.
  constexpr Duration kBusyPatience = 2 * kLongestHeldPlace;
  state.answered = refusal.number;
  state.quiet_until = now + kSlowRetry;
  disconnect(state, state.quiet_until);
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
void Caller::disconnect(PathState& state, Time next_call) const {
  state.is_connected = false;
  state.next_call = waits_to_be_asked_ ? Time::max() : next_call;
}

void Caller::disconnect_all(Time next_call) {
  for (auto& [path, state] : paths_) {
    state.unanswered = 0;
    disconnect(state, next_call);
  }
}

}  // namespace triage::link
