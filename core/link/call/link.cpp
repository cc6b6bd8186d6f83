#include "core/link/call/link.hpp"

#include "core/link/call/call_texts.hpp"

namespace triage::link {

Link::Link(Settings settings, Role role, const Environment& environment, LinkUser& user, Time now)
    : settings_(std::move(settings)),
      role_(role),
      environment_(environment),
      user_(user),
      deadline_(now),
      presence_(explain_silence(settings_, role), now) {
  settings_.validate(role);
}

void Link::advance(Time now) {
  constexpr Duration kSilenceReview = std::chrono::milliseconds(250);  // of paths and of peers
  if (now >= deadline_) {
    deadline_ = std::min(review(now), now + kSilenceReview);
    presence_.review(find_present(now), is_refused(now), now);
  }
}

void Link::note_heard(const wire::Address& from, Time now) {
  heard_from_ = from;
  heard_at_ = now;
  if (presence_.is_alone()) {
    wake(now);
  }
}

std::vector<Contact> Link::find_present(Time now) const {
  std::vector<Contact> peers = contacts();
  if (!settings_.allows_direct(role_)) {
    return peers;
  }
  // A sender that calls after its stream has begun is still the same peer.
  if (!peers.empty()) {
    peers.front().id = kOnlyPeer;
  } else if (heard_at_ > now - kPeerSilence || user_.has_quiet_peer()) {
    peers.push_back({kOnlyPeer, heard_from_});
  }
  return peers;
}

}  // namespace triage::link
