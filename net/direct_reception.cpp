#include "net/direct_reception.hpp"

#include "core/rtp/wire/rtcp.hpp"

namespace triage::udp {
namespace {

// In challenges: three seconds of statuses, which no working way back loses all of.
constexpr int kChallengesBeforeWarning = 12;
constexpr std::size_t kMostSenderAddresses = 16;

}  // namespace

DirectReception::DirectReception(const LinkOptions& link, Transport& main, bool has_server,
                                 Listener side_listener)
    : warn_(link.warn),
      wants_fresh_keys_(!link.passphrase.empty() && !has_server),
      side_listener_(std::move(side_listener)),
      main_(main),
      replays_(link.requires_live) {
  const std::optional<Secret> secret = link.fixed_secret();
  cipher_.emplace(secret, 1, link.warn);
  if (has_server || is_multicast(main.socket().address())) {
    side_cipher_.emplace(secret, 1, link.warn);
    side_.emplace(open_towards_any(), std::bind_front(&DirectReception::hear_server, this),
                  link.warn, link.log);
  }
}

std::optional<ByteView> DirectReception::open(const Message& message) {
  note_called(message);
  const std::optional<ByteView> plain = cipher_->open(
      message, [this, &message](ByteView bytes, KeyId key) { return admits(bytes, key, message); });
  unauthenticated_ += plain ? 0 : 1;
  return plain;
}

bool DirectReception::wants_call(const Message& message,
                                 const std::optional<ByteView>& plain) const {
  if (!wire::is_rtcp(message.bytes)) {
    return false;
  }
  if (!plain) {
    return !cipher_->fits(message.bytes);
  }
  const wire::Rtcp rtcp = wire::parse_rtcp(*plain);
  const auto* status = std::get_if<wire::Status>(&rtcp);
  return wants_fresh_keys_ && status != nullptr && status->can_call && !status->says_goodbye;
}

void DirectReception::send(Bytes feedback, const wire::Address& to, bool is_server) {
  if (is_server || is_multicast(main_.socket().address())) {
    if (side_cipher_->seal(feedback)) {
      side_->send(std::move(feedback), to);
    }
  } else if (cipher_->seal(feedback)) {
    const auto known = called_.find(to);
    main_.send(std::move(feedback), to,
               known == called_.end() ? std::nullopt : std::optional(known->second));
  }
}

bool DirectReception::admits(ByteView datagram, KeyId key, const Message& message) {
  const bool is_admitted = replays_.admits(datagram, key, message.arrival);
  if (std::optional<Bytes> challenge = replays_.take_challenge()) {
    send(std::move(*challenge), message.from, false);
  }
  if (replays_.unanswered_challenges() >= kChallengesBeforeWarning &&
      !std::exchange(has_warned_of_proof_, true)) {
    warn_(
        "a sender does not prove that it is live, so it is not played. It is a recording, an "
        "older release, or gets no feedback: update it, open the way back, or turn off "
        "require-live");
  }
  return is_admitted;
}

void DirectReception::hear_server(const Message& message) {
  const auto admits_answer = [this, &message](ByteView datagram, KeyId /*key*/) {
    return replays_.admits_answer(datagram, message.arrival);
  };
  if (const std::optional<ByteView> plain = side_cipher_->open(message, admits_answer)) {
    side_listener_(*plain, message);
  } else {
    ++unauthenticated_;
  }
}

// A sender that strangers have pushed out is back with its next datagram.
void DirectReception::note_called(const Message& message) {
  if (!message.called) {
    return;
  }
  if (called_.size() >= kMostSenderAddresses && !called_.contains(message.from)) {
    called_.erase(called_.begin());
  }
  called_[message.from] = *message.called;
}

}  // namespace triage::udp
