#pragma once

#include <poll.h>

#include <vector>

#include "core/base/time.hpp"

namespace triage::udp {

// Waits for sockets, for a deadline, and for a word from another thread.
class Poller {
 public:
  // Both throw std::system_error.
  Poller();
  // It then forgets its sockets. Returns whether one that wanted room has some.
  bool wait(Time deadline);
  ~Poller();
  Poller(const Poller&) = delete;
  Poller& operator=(const Poller&) = delete;

  void watch(int socket, bool wants_room);
  // This alone is safe from any thread.
  void wake() const;

 private:
  int wake_descriptor_;
  std::vector<pollfd> waits_;
};

}  // namespace triage::udp
