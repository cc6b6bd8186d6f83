#pragma once

#include "core/rtp/budget/rate_meter.hpp"

namespace triage::transport {

// What congestion control has made of a link, whether that has one path or several.
class LinkModel {
 public:
  LinkModel() = default;
  LinkModel(const LinkModel&) = default;
  LinkModel& operator=(const LinkModel&) = default;
  virtual ~LinkModel() = default;

  virtual bool is_limiting() const = 0;
  // When the next packet may leave. Nothing while it must wait for feedback.
  virtual std::optional<Time> next_send() const = 0;
  // Whether packets are overdue. A status then finds out whether they are lost or only held up.
  virtual bool is_stalled() const = 0;
  // Whether no feedback comes at all, so that the capacity is only a guess.
  virtual bool is_trickling() const = 0;
  // For how long the link has delivered nothing, although it should have.
  virtual Duration overdue() const = 0;
  virtual Time last_sent() const = 0;
  virtual bool has_arrival_times() const = 0;

  // At which the link takes our packets now. Nothing while that is unknown.
  virtual std::optional<ByteRate> capacity() const = 0;
  // What a source should make, to leave room for the link's swings and its own.
  virtual ByteRate sustainable_rate() const = 0;
  // How long a packet that leaves now would wait on a congested link.
  virtual Duration backlog(Time now) const = 0;
  // As lately measured.
  virtual Duration queue_delay() const = 0;
  // Of a packet and its feedback, with the queue as it is now.
  virtual Duration round_trip() const = 0;
};

}  // namespace triage::transport
