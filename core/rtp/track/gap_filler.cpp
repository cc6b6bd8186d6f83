#include "core/rtp/track/gap_filler.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Gaps of silence end this far behind what is due, so that a late frame still follows them. With a
// usual latency, a muxer's queue of one second holds the video meanwhile.
constexpr Duration kSilenceMargin = 200ms;
constexpr Duration kSilenceStep = 100ms;

}  // namespace

void GapFiller::add(ReceivedFrame received, Duration latency, Time now) {
  TrackFrame& frame = received.frame;
  Timeline& timeline = find(frame, latency, now);
  timeline.format = frame.format;
  timeline.heard_at = now;
  const bool is_sound = frame.format->is_sound();
  if (is_sound && (received.is_gap || received.follows_loss)) {
    fill_until(frame.track, timeline, frame.presentation);
  }
  if (received.is_gap) {
    return;
  }
  // The video's clock may step back, which decoders and muxers of sound do not take.
  if (is_sound) {
    frame.presentation = timeline.start = std::max(frame.presentation, timeline.start);
  }
  timeline.end = frame.presentation + frame.duration;
  timeline.next_gap = now + latency + kSilenceMargin + kSilenceStep;
  output_.push_back(std::move(received));
}

std::vector<ReceivedFrame> GapFiller::take(Duration latency, Time now) {
  for (auto& [track, timeline] : timelines_) {
    if (timeline.next_gap <= now) {
      fill_until(track, timeline, now - latency - kSilenceMargin);
      timeline.next_gap = now + kSilenceStep;
    }
  }
  return std::exchange(output_, {});
}

std::optional<Time> GapFiller::deadline() const {
  std::optional<Time> next;
  for (const auto& [track, timeline] : timelines_) {
    next = earliest({next, timeline.next_gap});
  }
  return next;
}

GapFiller::Timeline& GapFiller::find(const TrackFrame& frame, Duration latency, Time now) {
  if (const auto known = timelines_.find(frame.track); known != timelines_.end()) {
    return known->second;
  }
  if (timelines_.size() == kMostTracks) {
    timelines_.erase(std::ranges::min_element(
        timelines_, {}, [](const auto& entry) { return entry.second.heard_at; }));
  }
  output_.push_back({{frame.track, frame.format, {}, now}, true});
  return timelines_[frame.track] = {.start = Time::min(),
                                    .end = now,
                                    .next_gap = now + latency + kSilenceMargin + kSilenceStep};
}

void GapFiller::fill_until(TrackId track, Timeline& timeline, Time end) {
  constexpr Duration kShortestGap = 1ms;  // less is the slew of a clock
  if (end - timeline.end >= kShortestGap) {
    output_.push_back({{track, timeline.format, {}, timeline.end, end - timeline.end}, true});
    timeline.end = end;
  }
}

}  // namespace triage::transport
