#include "tools/simulate/timeline.hpp"

#include <algorithm>

namespace triage::simulate {
namespace {

// Several pictures, so that a rate is more than one picture's size.
constexpr Duration kShortestSpan = std::chrono::milliseconds(250);
constexpr std::int64_t kMostSpans = 240;  // about two pixels of a chart for each

}  // namespace

Track::Track(Time start, Duration length)
    : start_(start),
      spans_(std::clamp<std::int64_t>(length / kShortestSpan, 1, kMostSpans)),
      span_length_(std::max(length / std::ssize(spans_), Duration(1))) {}

void Track::add(Time time, double value) {
  if (time >= start_ && time < start_of(size())) {
    Span& span = spans_[(time - start_) / span_length_];
    span.sum += value;
    ++span.count;
  }
}

void Track::merge(const Track& other) {
  stack(other);
  for (std::size_t span = 0; span < size(); ++span) {
    spans_[span].count += other.spans_[span].count;
  }
}

void Track::stack(const Track& other) {
  for (std::size_t span = 0; span < size(); ++span) {
    spans_[span].sum += other.spans_[span].sum;
  }
}

std::vector<ChartPoint> Track::means() const {
  std::vector<ChartPoint> points;
  for (std::size_t span = 0; span < size(); ++span) {
    if (spans_[span].count > 0) {
      points.push_back({middle_of(span), spans_[span].sum / spans_[span].count});
    }
  }
  return points;
}

std::vector<ChartPoint> Track::sums_a_second() const {
  std::vector<ChartPoint> points(size());
  for (std::size_t span = 0; span < size(); ++span) {
    points[span] = {middle_of(span), spans_[span].sum / to_seconds(span_length_)};
  }
  return points;
}

double Track::middle_of(std::size_t span) const {
  return to_seconds(start_of(span) - start_ + span_length_ / 2);
}

}  // namespace triage::simulate
