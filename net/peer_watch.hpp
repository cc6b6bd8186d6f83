#pragma once

#include "net/link.hpp"

namespace triage::udp {

// Tells an end's owner when a peer comes or goes, and when there has been none for a while. It is
// for the event loop's thread, and must be called without the end's lock.
class PeerWatch {
 public:
  // `is_heard` says whether the session still counts a peer that has long been quiet.
  PeerWatch(const LinkOptions& options, Role role, Link& link, std::function<bool()> is_heard = {});

  EventLoop::Timer& timer() { return timer_; }
  // A connection has come or gone.
  void note_change() { timer_.set(Time()); }
  // These are for an end with one peer, which may have made no call.
  void note_heard(const wire::Address& from, Time now);
  void note_goodbye();
  bool hears_other_than(const wire::Address& address, Time now) const {
    return heard_from_ != address && heard_at_ > now - kLongestHeldPlace;
  }

 private:
  void review(Time now);
  std::vector<Contact> find_present(Time now) const;
  void watch_for_silence(Time now);

  const LinkOptions options_;
  const Role role_;
  Link& link_;
  std::function<bool()> is_heard_;
  EventLoop::Timer timer_;
  std::map<PeerId, Contact> present_;
  wire::Address heard_from_;
  Time heard_at_ = Time::min();
  std::optional<Time> alone_since_;  // nothing once the owner has been told
};

}  // namespace triage::udp
