#include "net/event_loop.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>

namespace triage::udp {
namespace {

// Datagrams that are read at one time, so that a flood keeps no deadline waiting for long.
constexpr int kLongestRead = 64;

timespec time_until(Time deadline) {
  const Duration wait = std::max(deadline - steady_now(), Duration());
  const auto seconds = std::chrono::floor<std::chrono::seconds>(wait);
  return {static_cast<time_t>(seconds.count()), static_cast<long>((wait - seconds).count())};
}

}  // namespace

void EventLoop::Timer::set(std::optional<Time> deadline) {
  const Time next = deadline.value_or(Time::max());
  if (next < deadline_.exchange(next) && loop_.is_waiting_) {
    loop_.wake();
  }
}

EventLoop::EventLoop() : wake_descriptor_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (wake_descriptor_ < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot wait for the network");
  }
  thread_ = std::thread(&EventLoop::run, this);
}

EventLoop::~EventLoop() {
  is_stopping_ = true;
  wake();
  thread_.join();
  close(wake_descriptor_);
}

void EventLoop::add(Transport& transport) {
  const std::lock_guard lock(running_);
  transports_.push_back(&transport);
  const std::lock_guard sending(transport.sending_);
  transport.wake_loop_ = [this] { wake(); };
  wake();
}

void EventLoop::add(Timer& timer) {
  const std::lock_guard lock(running_);
  timers_.push_back(&timer);
  wake();
}

void EventLoop::remove(Transport& transport) {
  const std::lock_guard lock(running_);
  std::erase(transports_, &transport);
  const std::lock_guard sending(transport.sending_);
  transport.wake_loop_ = nullptr;
  wake();
}

void EventLoop::remove(Timer& timer) {
  const std::lock_guard lock(running_);
  std::erase(timers_, &timer);
}

void EventLoop::run() {
  std::unique_lock lock(running_);
  try {
    while (!is_stopping_) {
      const bool has_sent = serve_sockets(lock);
      // After a stall, a deadline must not pass while the repair that met it waits in a socket.
      ring_timers(read_sockets(), has_sent);
      std::ranges::for_each(transports_, &Transport::report_refusal);
    }
  } catch (const std::exception&) {
    for (const Timer* timer : timers_) {
      timer->guard_([failure = std::current_exception()] { std::rethrow_exception(failure); });
    }
  }
}

bool EventLoop::serve_sockets(std::unique_lock<std::recursive_mutex>& lock) {
  is_waiting_ = true;
  Time deadline = Time::max();
  for (const Timer* timer : timers_) {
    deadline = std::min(deadline, timer->deadline_.load());
  }
  waits_.clear();
  for (const Transport* transport : transports_) {
    deadline = std::min(deadline, transport->next_arrival());
    const short events = transport->has_backlog() ? POLLIN | POLLOUT : POLLIN;
    waits_.push_back({transport->socket().descriptor(), events});
  }
  waits_.push_back({wake_descriptor_, POLLIN});
  const timespec timeout = time_until(deadline);
  const timespec* limit = deadline == Time::max() ? nullptr : &timeout;
  lock.unlock();
  const int error = ppoll(waits_.data(), waits_.size(), limit, nullptr) < 0 ? errno : 0;
  lock.lock();
  if (error != 0 && error != EINTR) {
    throw std::system_error(error, std::generic_category(), "cannot wait for the network");
  }
  is_waiting_ = false;

  if (eventfd_t count = 0; waits_.back().revents != 0) {
    eventfd_read(wake_descriptor_, &count);
  }
  const bool has_room =
      std::ranges::any_of(waits_, [](const pollfd& wait) { return (wait.revents & POLLOUT) != 0; });
  if (has_room) {
    std::ranges::for_each(transports_, &Transport::send_backlog);
  }
  return has_room;
}

Time EventLoop::read_sockets() {
  const Time now = steady_now();
  std::ranges::for_each(transports_, &Transport::fetch);
  for (int count = 0; !transports_.empty(); ++count) {
    Transport& first = *std::ranges::min(transports_, {}, &Transport::next_arrival);
    if (first.next_arrival() > now || count == kLongestRead) {
      return std::min(first.next_arrival(), now);
    }
    first.deliver();
    first.fetch();
  }
  return now;
}

// By index, since what a timer leads to may start another end on this port.
void EventLoop::ring_timers(Time read_until, bool rings_all) {
  for (std::size_t index = 0; index < timers_.size(); ++index) {  // NOLINT(modernize-loop-convert)
    if (Timer& timer = *timers_[index]; rings_all || timer.deadline_.load() <= read_until) {
      timer.deadline_ = Time::max();
      timer.advance_(read_until);
    }
  }
}

void EventLoop::wake() const {
  eventfd_write(wake_descriptor_, 1);
}

}  // namespace triage::udp
