#include "net/peer_watch.hpp"

#include <algorithm>

#include "net/call_texts.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

constexpr Duration kPresenceReview = 250ms;
// Long enough to start the other end by hand, and short enough for one who waits for a picture.
constexpr Duration kNoticeAfter = 4s;

}  // namespace

PeerWatch::PeerWatch(const LinkOptions& options, Role role, Link& link,
                     std::function<bool()> is_heard)
    : options_(options),
      role_(role),
      link_(link),
      is_heard_(std::move(is_heard)),
      timer_(link.loop(), std::bind_front(&PeerWatch::review, this), options.guard),
      alone_since_(steady_now()) {
  note_change();
}

void PeerWatch::note_heard(const wire::Address& from, Time now) {
  heard_from_ = from;
  heard_at_ = now;
  if (present_.empty()) {
    note_change();
  }
}

void PeerWatch::note_goodbye() {
  heard_at_ = Time::min();
  note_change();
}

void PeerWatch::review(Time now) {
  timer_.set(now + kPresenceReview);
  std::map<PeerId, Contact> found;
  for (const Contact& contact : find_present(now)) {
    found[contact.id] = contact;
  }
  for (const auto& [id, contact] : std::map(present_)) {
    if (!found.contains(id)) {
      present_.erase(id);
      options_.news.disconnected(contact, present_.size());
    }
  }
  for (const auto& [id, contact] : found) {
    if (present_.insert_or_assign(id, contact).second) {
      options_.news.connected(contact, present_.size());
    }
  }
  watch_for_silence(now);
}

std::vector<Contact> PeerWatch::find_present(Time now) const {
  std::vector<Contact> contacts = link_.contacts();
  if (!options_.allows_direct(role_)) {
    return contacts;
  }
  // A sender that calls after its stream has begun is still the same peer.
  if (!contacts.empty()) {
    contacts.front().id = kOnlyPeer;
  } else if (heard_at_ > now - kPeerSilence || (is_heard_ && is_heard_())) {
    contacts.push_back({kOnlyPeer, heard_from_});
  }
  return contacts;
}

void PeerWatch::watch_for_silence(Time now) {
  if (!present_.empty() || link_.is_refused(now)) {
    alone_since_ = now;
  } else if (alone_since_ && now - *alone_since_ > kNoticeAfter) {
    alone_since_.reset();
    options_.news.no_answer(explain_silence(options_, role_));
  }
}

}  // namespace triage::udp
