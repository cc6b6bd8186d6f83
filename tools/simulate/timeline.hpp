// What happened in one run, over time. Its size does not grow with the clip.
#pragma once

#include "core/base/time.hpp"
#include "tools/simulate/chart.hpp"

namespace triage::simulate {

// The samples of one quantity, gathered in equal spans of time.
class Track {
 public:
  Track(Time start, Duration length);

  // Passes over a sample that lies outside the track.
  void add(Time time, double value);
  // Both take a track with the same spans. The first pools the samples, and the second adds the
  // values of tracks that have one sample in each span.
  void merge(const Track& other);
  void stack(const Track& other);

  // Both are against the seconds from the start. A span without samples has no mean.
  std::vector<ChartPoint> means() const;
  std::vector<ChartPoint> sums_a_second() const;
  std::size_t size() const { return spans_.size(); }
  Time start_of(std::size_t span) const { return start_ + span_length_ * std::int64_t(span); }

 private:
  struct Span {
    double sum = 0;
    int count = 0;
  };

  double middle_of(std::size_t span) const;

  Time start_;
  std::vector<Span> spans_;
  Duration span_length_;
};

struct Timeline {
  explicit Timeline(const Track& empty)
      : capacity(empty),
        sent(empty),
        target(empty),
        queue_delay(empty),
        picture_delay(empty),
        psnr(empty) {}

  // Takes in what crossed another path of the same run.
  void add_path(const Timeline& other) {
    capacity.stack(other.capacity);
    sent.merge(other.sent);
    queue_delay.merge(other.queue_delay);
  }

  Track capacity;       // kbit/s
  Track sent;           // kbit that were offered to the queue
  Track target;         // kbit/s
  Track queue_delay;    // milliseconds, as is the next
  Track picture_delay;  // from a picture's time in the clip until the receiver would play it
  Track psnr;           // dB
};

}  // namespace triage::simulate
