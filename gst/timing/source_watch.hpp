// Watches what feeds a sender, on its streaming thread, to tell when each picture should leave.
#pragma once

#include "gst/element/component.hpp"
#include "gst/timing/departure_clock.hpp"

namespace triage::gst {

// Asks what lies upstream of a sink pad.
SourceKind source_kind(GstPad* pad);

class SourceWatch {
 public:
  SourceWatch(const Component& owner, GstPad* pad) : owner_(&owner), pad_(pad) {}

  // For a new stream, and after a flush.
  void reset() { *this = {*owner_, pad_}; }
  // Call these when a buffer comes, and when all that it led to is done.
  void begin_buffer();
  void end_buffer() { ended_ = read_thread(); }

  // Both as in DepartureClock.
  Time depart(Time stamp, Duration duration);
  Duration shift() const { return clock_ ? clock_->shift() : Duration(); }
  // Takes each picture after depart(), and returns what to add to its RTP timestamp. A pipe's times
  // were made up on this machine, so they give way to the camera's real rate.
  Duration correction(const video::Timing& timing);

 private:
  struct Reading {
    Time now;
    Duration processor_time{};
    long sleeps = 0;
  };

  std::optional<Reading> read_thread() const;

  const Component* owner_;
  GstPad* pad_;
  SourceKind kind_ = SourceKind::kStored;
  std::optional<DepartureClock> clock_;
  std::optional<Reading> ended_;
  Duration idle_{};
  Duration correction_{};
  std::optional<Time> last_shown_;
  bool is_reordered_ = false;
};

}  // namespace triage::gst
