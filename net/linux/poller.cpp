#include "net/linux/poller.hpp"

#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>

#include "net/clock.hpp"

namespace triage::udp {

Poller::Poller() : wake_descriptor_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (wake_descriptor_ < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot wait for the network");
  }
}

Poller::~Poller() {
  close(wake_descriptor_);
}

void Poller::watch(int socket, bool wants_room) {
  waits_.push_back({socket, static_cast<short>(wants_room ? POLLIN | POLLOUT : POLLIN)});
}

bool Poller::wait(Time deadline) {
  const Time now = steady_now();
  const Duration wait = std::max(deadline, now) - now;
  const auto seconds = std::chrono::floor<std::chrono::seconds>(wait);
  const timespec timeout = {static_cast<time_t>(seconds.count()),
                            static_cast<long>((wait - seconds).count())};
  const timespec* limit = deadline == Time::max() ? nullptr : &timeout;
  watch(wake_descriptor_, false);
  if (ppoll(waits_.data(), waits_.size(), limit, nullptr) < 0 && errno != EINTR) {
    throw std::system_error(errno, std::generic_category(), "cannot wait for the network");
  }
  if (eventfd_t count = 0; waits_.back().revents != 0) {
    eventfd_read(wake_descriptor_, &count);
  }
  const bool has_room =
      std::ranges::any_of(waits_, [](const pollfd& one) { return (one.revents & POLLOUT) != 0; });
  waits_.clear();
  return has_room;
}

void Poller::wake() const {
  eventfd_write(wake_descriptor_, 1);
}

}  // namespace triage::udp
