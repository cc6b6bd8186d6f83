#pragma once

#include <poll.h>

#include <thread>

#include "net/transport.hpp"

namespace triage::udp {

// A thread that waits for sockets and deadlines. Ends that share a port share one.
class EventLoop {
 public:
  class Timer {
   public:
    // `advance` runs when the deadline has come, and when some of a backlog has left. It gets the
    // time up to which all datagrams have been delivered. Whatever is thrown on the loop's thread
    // ends the loop, and goes to the `guard` of each timer.
    Timer(EventLoop& loop, std::function<void(Time)> advance, Guard guard)
        : loop_(loop), advance_(std::move(advance)), guard_(std::move(guard)) {}

    // Replaces the deadline, from any thread.
    void set(std::optional<Time> deadline);

   private:
    friend EventLoop;

    EventLoop& loop_;
    std::function<void(Time)> advance_;
    Guard guard_;
    std::atomic<Time> deadline_ = Time::max();
  };

  EventLoop();
  ~EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;

  // Nothing runs while this is held. It is taken before any other lock, as the next four take it.
  [[nodiscard]] std::unique_lock<std::recursive_mutex> pause() {
    return std::unique_lock(running_);
  }
  void add(Transport& transport);
  void add(Timer& timer);
  void remove(Transport& transport);
  void remove(Timer& timer);

 private:
  void run();
  // Returns whether some of a backlog has left.
  bool serve_sockets(std::unique_lock<std::recursive_mutex>& lock);
  // Delivers datagrams in the order of their arrival. Returns up to when that is complete.
  Time read_sockets();
  void ring_timers(Time read_until, bool rings_all);
  void wake() const;

  int wake_descriptor_;
  std::recursive_mutex running_;  // held by the thread, except while it waits
  std::vector<Transport*> transports_;
  std::vector<Timer*> timers_;
  std::vector<pollfd> waits_;
  std::atomic<bool> is_waiting_ = false;  // else it will look at the deadlines before it waits
  std::atomic<bool> is_stopping_ = false;
  std::thread thread_;
};

}  // namespace triage::udp
