// Gives an element's core its time, and wakes the element at the core's next deadline.
//
// Live input is timed by the pipeline clock. Other input is timed by its buffers, so a pipeline
// that runs faster than real time gives the same result as one that is paced.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

#include "gst/element/element.hpp"

namespace triage::gst {

class Alarm {
 public:
  // `ring` runs on the alarm's thread, guarded, and under the sink pad's stream lock: never beside
  // chain() or a serialised event. It gets the deadline that has come.
  Alarm(Element& owner, std::function<void(Time)> ring);
  ~Alarm();
  Alarm(const Alarm&) = delete;
  Alarm& operator=(const Alarm&) = delete;

  // Call these from the Element methods of the same names.
  void start();
  void stop();
  void set_playing(bool playing);

  // The rest is for the streaming thread and for `ring`.

  // Follows SEGMENT events. FLUSH_STOP clears the deadline and lets time start again.
  void observe(GstEvent* event);
  // The time at which input with this timestamp (DTS, else PTS) arrives. It never runs backwards.
  Time arrival(std::optional<Time> timestamp);
  // Replaces the deadline.
  void set(std::optional<Time> deadline);

  // Known once arrival() has been called.
  bool is_live() const { return upstream_latency_.has_value(); }
  const GstSegment& segment() const { return segment_; }

 private:
  void reset();
  void run();
  void ring_if_due(std::uint64_t generation);
  void interrupt();  // needs mutex_

  Element& owner_;
  std::function<void(Time)> ring_;
  std::thread thread_;

  // Under the stream lock.
  GstSegment segment_{};
  bool upstream_known_ = false;
  std::optional<Duration> upstream_latency_;  // nothing unless upstream is live
  Time latest_{};
  std::optional<Duration> clock_lead_;  // the clock less the core's time, at the last input

  // Lock order: the stream lock, then mutex_.
  std::mutex mutex_;
  std::condition_variable changed_;
  std::optional<Time> deadline_;
  Time wake_at_{};  // the deadline as running time on the clock
  Time waiting_for_;
  std::uint64_t generation_ = 0;
  std::unique_ptr<void, FreeWith<gst_clock_id_unref>> waiting_;
  bool playing_ = false;
  bool stopping_ = false;
};

}  // namespace triage::gst
