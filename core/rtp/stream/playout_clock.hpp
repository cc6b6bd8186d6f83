#pragma once

#include <set>

#include "core/base/windowed_minimum.hpp"
#include "core/rtp/stream/timestamp_repair.hpp"
#include "core/rtp/wire/sequence.hpp"

namespace triage::transport {

// Turns RTP timestamps into presentation times on the receiver's clock. They keep the sender's
// spacing, free of jitter, and follow the drift between the two clocks too slowly to be seen. While
// that would make pictures late or hold them for long, they follow the arrivals instead. Sound and
// data take their times from it too, and keep it true while there are no pictures.
class PlayoutClock {
 public:
  // Without a live source, arrival times say nothing, and the spacing is kept exactly.
  enum class Pace { kLive, kFree };

  static constexpr int kUsualClockRate = wire::Ticks::period::den;

  // No link delays a packet by this much more than another. The sender's timestamps have jumped.
  static constexpr Duration kLargestSkew = std::chrono::seconds(3);
  // Pictures this recent keep the clock true, even at one a second.
  static constexpr Duration kPicturePause = std::chrono::seconds(2);

  PlayoutClock() = default;
  // `clock_rate` is in ticks a second.
  PlayoutClock(int clock_rate, Log log) : clock_rate_(clock_rate), log_(log), repair_(log) {}

  // Takes pictures in decoding order. A stall that the latency hides changes nothing.
  Time presentation_time(std::uint32_t timestamp, Time arrival, Pace pace, Duration latency = {},
                         bool may_be_reordered = false);

  // Gives a sender with congestion control this long to catch up, before pictures are shown later.
  // One that holds pictures back gets as long as its sound or data comes in time.
  void wait_for_sender(Duration patience, bool holds_back = false) {
    patience_ = patience;
    holds_back_ = holds_back;
  }

  // Takes the packets of one track as they arrive, by the video's timestamps.
  void note_frame(std::uint32_t timestamp, Time arrival);

  // The presentation time of a frame, or of a picture still to come.
  std::optional<Time> foresee(std::uint32_t timestamp) const;

 private:
  // The offset follows the quickest trip of the last four to six seconds, which outlast a full
  // queue.
  static constexpr Duration kInterval = std::chrono::seconds(2);
  static constexpr std::size_t kIntervals = 3;

  // An offset between the two clocks, and when it was taken.
  struct Sample {
    Time time;
    Duration offset;
  };

  Duration to_duration(wire::Ticks ticks) const;
  void restart(Duration media_time, Time arrival);
  void steer(Duration media_time, Time arrival, Duration latency);
  bool stays_late(Duration error, Time arrival, Duration limit);
  Duration decoding_time(Duration media_time);
  void raise(Duration rise);
  void slew_toward(Duration target, Duration lateness, Time now);
  void chase(Sample sample, Duration advance, Duration limit);

  int clock_rate_ = kUsualClockRate;
  Log log_;
  Duration patience_{};
  bool holds_back_ = false;
  TimestampRepair repair_;
  std::optional<wire::Ticks> latest_;
  Time latest_arrival_;
  Duration offset_{};
  std::optional<Sample> lateness_;  // while pictures are too late for it to be jitter
  std::optional<Sample> chasing_;   // at the start of this interval, while it follows the arrivals
  WindowedMinimum trips_{kInterval, kIntervals};  // of pictures: arrivals less their timestamps
  std::optional<Time> early_since_;               // all that has come
  std::optional<Time> latest_picture_;
  WindowedMinimum frame_trips_{kInterval, kIntervals};
  Time frame_arrival_ = Time::min();  // of the latest
  Duration frame_lateness_{};
  Duration frame_lead_{};            // by which frames come sooner than pictures
  std::multiset<Duration> pending_;  // as many times as pictures can be out of order
  Duration last_decoding_time_{};
  Duration last_shown_{};  // the highest media time so far
  // Pictures that are displayed before one which has left must not take up a rise of the offset.
  Duration risen_after_{};
  Duration rise_{};
};

}  // namespace triage::transport
