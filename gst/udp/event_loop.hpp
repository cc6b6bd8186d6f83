#pragma once

#include <thread>

#include "gst/udp/transport.hpp"

namespace triage::udp {

// The one thread of an end, which waits for its sockets and its next deadline.
class EventLoop {
 public:
  EventLoop();
  ~EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;

  // `advance` runs when the deadline has come, and when some of a backlog has left. What it or a
  // transport's listener throws goes to `guard`, and ends the loop. It gets the time up to
  // which all datagrams have been delivered.
  void start(std::vector<Transport*> transports, std::function<void(Time)> advance, Guard guard);
  // Nothing runs once this returns.
  void stop();
  // Replaces the deadline. Call it after sending too, from any thread, in case of a backlog.
  void set_deadline(std::optional<Time> deadline);

 private:
  void run();
  // Returns whether some of a backlog has left.
  bool serve_sockets();
  // Delivers datagrams in the order of their arrival. Returns up to when that is complete.
  Time read_sockets();
  void wake() const;

  int wake_descriptor_;
  std::vector<Transport*> transports_;
  std::function<void(Time)> advance_;
  std::atomic<Time> deadline_ = Time::max();
  std::atomic<bool> is_waiting_ = false;  // else it will look at the deadline before it waits
  std::atomic<bool> is_stopping_ = false;
  std::thread thread_;
};

}  // namespace triage::udp
