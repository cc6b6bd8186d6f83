#include "core/link/call/direct_reception.hpp"

namespace triage::link {
namespace {

// In challenges: three seconds of statuses, which no working way back loses all of.
constexpr int kChallengesBeforeWarning = 12;
constexpr std::size_t kMostSenderAddresses = 16;

}  // namespace

DirectReception::DirectReception(Link& link, const Environment& environment)
    : link_(link),
      cipher_(environment.keyring.fixed_secret(link.settings().passphrase), environment.entropy, 1,
              std::bind_front(&Link::warn, &link)),
      replays_(link.settings().requires_live ? &environment.entropy : nullptr) {}

bool DirectReception::open(Incoming& datagram) {
  note_local(datagram);
  // A bond sends an empty report with each call, for older receivers.
  bool is_report = false;
  const bool is_open = cipher_.open(datagram.packet, [&](KeyId key) {
    is_report = datagram.packet.is_rtcp() &&
                std::holds_alternative<wire::Feedback>(datagram.packet.rtcp()) &&
                !ReplayGuard::is_feedback_on_way_back(datagram.packet);
    return !is_report && admits(datagram, key);
  });
  unauthenticated_ += is_open || is_report ? 0 : 1;
  return is_open;
}

void DirectReception::send(wire::Packet feedback, const wire::Address& to, bool is_to_server) {
  if (!cipher_.seal(feedback)) {
    return;
  }
  if (is_to_server || link_.settings().is_group()) {
    link_.emit({std::move(feedback), to, kSideSocket});
  } else {
    link_.emit({std::move(feedback), to, kPortSocket,
                locals_.contains(to) ? locals_.at(to) : std::nullopt});
  }
}

bool DirectReception::admits(const Incoming& datagram, KeyId key) {
  if (datagram.socket == kSideSocket) {
    return replays_.admits_answer(datagram.packet, datagram.arrival);
  }
  const bool is_admitted = replays_.admits(datagram.packet, key, datagram.arrival);
  if (const std::optional<Bytes> challenge = replays_.take_challenge()) {
    send(*challenge, datagram.from, false);
  }
  if (replays_.unanswered_challenges() >= kChallengesBeforeWarning) {
    link_.warn_once(
        "not live",
        "a sender does not prove that it is live, so it is not played. It is a recording, an "
        "older release, or gets no feedback: update it, open the way back, or turn off "
        "require-live");
  }
  return is_admitted;
}

// A sender that strangers have pushed out is back with its next datagram.
void DirectReception::note_local(const Incoming& datagram) {
  if (locals_.size() >= kMostSenderAddresses && !locals_.contains(datagram.from)) {
    locals_.erase(locals_.begin());
  }
  locals_[datagram.from] = datagram.local;
}

}  // namespace triage::link
