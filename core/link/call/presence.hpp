#pragma once

#include <map>
#include <utility>

#include "core/link/call/settings.hpp"
#include "core/rtp/wire/path.hpp"

namespace triage::link {

// After this, the other end counts as gone. It is three keep-alives, or six statuses.
constexpr Duration kPeerSilence = std::chrono::seconds(3);
// A sender that is quiet for this long gives way to another. It is just over one keep-alive.
constexpr Duration kLongestHeldPlace = std::chrono::milliseconds(1200);

using PeerId = std::uint64_t;
// Of the other end, where there is only one.
constexpr PeerId kOnlyPeer = 0;

// The other end of a link.
struct Contact {
  PeerId id = kOnlyPeer;
  wire::Address address;
  std::string stream_id;  // valid UTF-8
  bool is_encrypted = false;
  std::optional<std::vector<wire::PathSettings>> paths;  // of a bond: those that are connected
  int max_kbit_per_second = 0;  // of the one path that a bond takes until then; 0 for no cap

  bool operator==(const Contact&) const = default;
};

struct PeerEvent {
  enum class Kind { kConnected, kDisconnected, kNoAnswer };

  Kind kind = Kind::kConnected;
  Contact peer;
  std::size_t peers = 0;  // that there are now
  std::string text;       // of kNoAnswer: the likely causes
};

// Says when a peer comes or goes, and once when there has been none for a while.
class Presence {
 public:
  // `silence` is the text of kNoAnswer.
  Presence(std::string silence, Time now) : silence_(std::move(silence)), alone_since_(now) {}

  // `is_refused` says that the user knows why there is no peer.
  void review(const std::vector<Contact>& peers, bool is_refused, Time now);
  bool is_alone() const { return present_.empty(); }
  std::vector<PeerEvent> take_events() { return std::exchange(events_, {}); }

 private:
  std::string silence_;
  std::map<PeerId, Contact> present_;
  std::optional<Time> alone_since_;  // nothing once the owner has been told
  std::vector<PeerEvent> events_;
};

}  // namespace triage::link
