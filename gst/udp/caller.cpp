#include "gst/udp/caller.hpp"

#include <algorithm>

#include "gst/udp/link.hpp"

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
constexpr Duration kSecretPoll = 5ms;

}  // namespace

Caller::Caller(const LinkOptions& link, Role role, Time now)
    : passphrase_(link.passphrase),
      waits_to_be_asked_(link.allows_direct(role)),
      call_{.id = random_token() | 1,
            .caller_sends = role == Role::kSender,
            .is_encrypted = !link.passphrase.empty(),
            .stream_id = link.stream_id},
      next_call_(waits_to_be_asked_ ? Time::max() : now) {}

bool Caller::hear(const wire::CallMessage& message, Time now) {
  if (message.kind == Kind::kCookie && (message.id == 0 || message.id == call_.id)) {
    take_cookie(message, now);
  }
  if (message.id != call_.id) {
    return false;
  }
  const bool is_proven = (secret_ || !call_.is_encrypted) && has_proof(message, secret_);
  const bool is_answer = message.number > answered_ && message.number <= call_.number;
  if (message.kind == Kind::kAccept && is_answer && is_proven) {
    return take_accept(message, now);
  }
  if (message.kind == Kind::kRefusal && is_answer) {
    take_refusal(message, now);
  } else if (message.kind == Kind::kGoodbye && is_proven && message.value == nonce_) {
    disconnect(now + kQuickRetry);
  }
  return false;
}

std::optional<Bytes> Caller::advance(Time now) {
  if (is_connected_ && now - heard_at_ > kPeerSilence) {
    disconnect(now);
  }
  if (now < next_call_) {
    return std::nullopt;
  }
  if (call_.is_encrypted && call_.value != 0 && !secret_) {
    secret_ = secrets_.find(passphrase_, salt_);
    if (!secret_) {
      next_call_ = now + kSecretPoll;
      return std::nullopt;
    }
  }
  unanswered_ = std::min(unanswered_ + 1, kQuickRetries);
  next_call_ = now + (unanswered_ < kQuickRetries ? kQuickRetry : kSlowRetry);
  if (waits_to_be_asked_ && !is_connected_ && unanswered_ == kQuickRetries) {
    next_call_ = Time::max();
  }
  quiet_until_ = now + kQuickRetry;
  ++call_.number;
  return write_with_proof(call_, secret_);
}

std::optional<Bytes> Caller::say_goodbye() {
  if (!is_connected_) {
    return std::nullopt;
  }
  return write_with_proof({Kind::kGoodbye, call_.id, ++call_.number, *nonce_}, secret_);
}

void Caller::start_over(Time now) {
  call_.id = random_token() | 1;
  unanswered_ = 0;
  disconnect(now);
}

bool Caller::is_refused(Time now) const {
  return refused_at_ && now - *refused_at_ < kPeerSilence;
}

std::optional<Secret> Caller::session_secret() const {
  return secret_ ? std::optional(secret_->for_session(call_.id, nonce_.value())) : std::nullopt;
}

// Anyone can forge a cookie that no call asked for, so those bring on calls at a bounded rate.
void Caller::take_cookie(const wire::CallMessage& cookie, Time now) {
  const bool is_news = cookie.id != 0 && cookie.value != call_.value;
  if (is_news || !is_connected_) {
    call_.value = cookie.value;
    if (std::exchange(salt_, cookie.block) != cookie.block) {
      secret_.reset();
    }
    unanswered_ = 0;
  }
  next_call_ = std::min(next_call_, is_news ? now : std::max(now, quiet_until_));
}

bool Caller::take_accept(const wire::CallMessage& accept, Time now) {
  answered_ = accept.number;
  unanswered_ = 0;
  is_connected_ = true;
  heard_at_ = now;
  next_call_ = now + kKeepAlive;
  refused_at_.reset();
  refusals_.clear();
  return std::exchange(nonce_, accept.value) != accept.value;
}

void Caller::take_refusal(const wire::CallMessage& refusal, Time now) {
  // A sender that was killed holds its place for a moment, and is then likely to be this one.
  constexpr Duration kBusyPatience = 2 * kLongestHeldPlace;
  answered_ = refusal.number;
  quiet_until_ = now + kSlowRetry;
  disconnect(quiet_until_);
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
void Caller::disconnect(Time next_call) {
  is_connected_ = false;
  next_call_ = waits_to_be_asked_ ? Time::max() : next_call;
}

}  // namespace triage::udp
