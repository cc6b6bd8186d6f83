#include "core/link/call/presence.hpp"

namespace triage::link {

void Presence::review(const std::vector<Contact>& peers, bool is_refused, Time now) {
  // Long enough to start the other end by hand, and short enough for one who waits for a picture.
  constexpr Duration kNoticeAfter = std::chrono::seconds(4);
  std::map<PeerId, Contact> gone = std::exchange(present_, {});
  std::vector<Contact> come;
  for (const Contact& peer : peers) {
    if (const auto known = gone.find(peer.id);
        known != gone.end() && known->second.stream_id == peer.stream_id) {
      gone.erase(known);
      present_[peer.id] = peer;
    } else {
      come.push_back(peer);
    }
  }
  std::size_t count = present_.size() + gone.size();
  for (const auto& [id, peer] : gone) {
    events_.push_back({PeerEvent::Kind::kDisconnected, peer, --count});
  }
  for (const Contact& peer : come) {
    present_[peer.id] = peer;
    events_.push_back({PeerEvent::Kind::kConnected, peer, ++count});
  }
  if (!present_.empty() || is_refused) {
    alone_since_ = now;
  } else if (alone_since_ && now - *alone_since_ > kNoticeAfter) {
    alone_since_.reset();
    events_.push_back({.kind = PeerEvent::Kind::kNoAnswer, .text = silence_});
  }
}

}  // namespace triage::link
