#include "gst/udp/event_loop.hpp"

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

EventLoop::EventLoop() : wake_descriptor_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (wake_descriptor_ < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot wait for the network");
  }
}

EventLoop::~EventLoop() {
  stop();
  close(wake_descriptor_);
}

void EventLoop::start(std::vector<Transport*> transports, std::function<void(Time)> advance,
                      Guard guard) {
  transports_ = std::move(transports);
  advance_ = std::move(advance);
  thread_ = std::thread([this, guard = std::move(guard)] { guard([this] { run(); }); });
}

void EventLoop::stop() {
  is_stopping_ = true;
  wake();
  if (thread_.joinable()) {
    thread_.join();
  }
}

void EventLoop::set_deadline(std::optional<Time> deadline) {
  const Time next = deadline.value_or(Time::max());
  const bool is_sooner = next < deadline_.exchange(next);
  if (is_waiting_ && (is_sooner || std::ranges::any_of(transports_, &Transport::has_backlog))) {
    wake();
  }
}

void EventLoop::run() {
  while (!is_stopping_) {
    const bool has_sent = serve_sockets();
    // After a stall, a deadline must not pass while the repair that met it waits in a socket.
    const Time read_until = read_sockets();
    if (has_sent || deadline_.load() <= read_until) {
      deadline_ = Time::max();
      advance_(read_until);
    }
    std::ranges::for_each(transports_, &Transport::report_refusal);
  }
}

bool EventLoop::serve_sockets() {
  is_waiting_ = true;
  std::vector<pollfd> waits;
  Time deadline = deadline_;
  for (const Transport* transport : transports_) {
    deadline = std::min(deadline, transport->next_arrival());
    const short events = transport->has_backlog() ? POLLIN | POLLOUT : POLLIN;
    waits.push_back({transport->socket().descriptor(), events});
  }
  waits.push_back({wake_descriptor_, POLLIN});
  const timespec timeout = time_until(deadline);
  const timespec* limit = deadline == Time::max() ? nullptr : &timeout;
  if (ppoll(waits.data(), waits.size(), limit, nullptr) < 0 && errno != EINTR) {
    throw std::system_error(errno, std::generic_category(), "cannot wait for the network");
  }
  is_waiting_ = false;

  if (eventfd_t count = 0; waits.back().revents != 0) {
    eventfd_read(wake_descriptor_, &count);
  }
  bool has_sent = false;
  for (std::size_t index = 0; index < transports_.size(); ++index) {
    if ((waits[index].revents & POLLOUT) != 0) {
      transports_[index]->send_backlog();
      has_sent = true;
    }
  }
  return has_sent;
}

Time EventLoop::read_sockets() {
  const Time now = steady_now();
  std::ranges::for_each(transports_, &Transport::fetch);
  for (int count = 0;; ++count) {
    Transport& first = *std::ranges::min(transports_, {}, &Transport::next_arrival);
    if (first.next_arrival() > now || count == kLongestRead) {
      return std::min(first.next_arrival(), now);
    }
    first.deliver();
    first.fetch();
  }
}

void EventLoop::wake() const {
  eventfd_write(wake_descriptor_, 1);
}

}  // namespace triage::udp
