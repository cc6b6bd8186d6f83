#pragma once

#include "core/link/call/link.hpp"

namespace triage::transport {

// What a Sender and a Receiver share. Their owner, which has the sockets and the clock,
//   1. gives receive() the datagrams that have come, in the order of their arrival,
//   2. calls advance() when deadline() has come, which after a batch is at once, and
//   3. after any call takes what has come out: take_datagrams() and the rest, from link().
// Ends that share a port get their datagrams through any one of them, and all may then be due.
class Endpoint : protected link::LinkUser {
 public:
  // It takes the packets.
  void receive(std::span<link::Incoming> batch) { link_->receive(batch); }
  Time deadline() const;
  void advance(Time now) { advance(now, now); }
  // For an owner that has fallen behind, and has given only what came up to `read_until`.
  void advance(Time now, Time read_until);
  // Says goodbye. Take its datagrams, and use it no more. An end that is destroyed without this is
  // one that was killed.
  virtual void stop(Time now) { link_->hang_up(now); }

  link::Link& link() { return *link_; }
  const link::Link& link() const { return *link_; }

 protected:
  // Throws SettingError.
  Endpoint(const link::Settings& settings, link::Role role, const link::Environment& environment,
           Time now);

  // The stream's part of deadline() and advance().
  virtual std::optional<Time> stream_deadline() const = 0;
  virtual void advance_stream(Time now, Time read_until) = 0;
  // A datagram has come, so advance() is due.
  void note_batch(Time arrival) { batch_at_ = std::min(batch_at_, arrival); }
  // The stream's time, which never runs backwards.
  Time pass_time(Time time) { return now_ = std::max(now_, time); }

 private:
  std::unique_ptr<link::Link> link_;
  Time now_;
  Time batch_at_ = Time::max();
};

}  // namespace triage::transport
