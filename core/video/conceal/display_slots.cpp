#include "core/video/conceal/display_slots.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/video/stream/timestamper.hpp"

namespace triage::conceal {
namespace {

constexpr std::size_t kFramesKept = 2 * video::kMostReferenceFrames + 2;  // twice any reordering
constexpr std::size_t kIntervalsKept = 15;  // outvotes odd ones, yet follows a new rate in 8
constexpr Order kLongestRun = 256;  // frames; a longer stretch is a jump in the counts, not slots
constexpr Order kLongestStep = 1 << 16;  // order counts: the longest cycle of a header's bits

template <typename T>
void remember(std::deque<T>& recent, T value) {
  recent.push_back(value);
  if (recent.size() > kIntervalsKept) {
    recent.pop_front();
  }
}

}  // namespace

void DisplaySlots::restart(const video::SequenceFormat& format, Order usual_step) {
  usual_step_ = usual_step;
  shown_.clear();
  previous_.reset();
  arriving_.reset();
  timed_.reset();
  declared_depth_ = format.reorder_depth;
  declared_duration_ =
      format.rate.frame_duration().value_or(video::Timestamper::kDefaultFrameDuration);
}

void DisplaySlots::add(const Frame& frame) {
  if (empty() || (frame.is_reference && frame.order > latest_reference_)) {
    latest_reference_ = frame.order;
  }
  shown_[frame.order] = frame;
  if (shown_.size() > kFramesKept) {
    shown_.erase(shown_.begin());
  }
  if (frame.content == Content::kMade) {
    previous_.reset();
    timed_ = frame.pts && !timed_ ? frame : timed_;
    return;
  }
  previous_ = frame;
  timed_ = frame.pts ? frame : timed_;
  has_b_frames_ |= frame.has_b_slices;
  has_disposable_frames_ |= !frame.is_reference;
  observed_depth_ =
      std::clamp(shown_after(frame.order), observed_depth_, video::kMostReferenceFrames);
}

void DisplaySlots::learn(const Frame& frame) {
  arriving_ = frame;
  const Order distance = previous_ ? frame.order - previous_->order : 0;
  if (distance == 0 || std::abs(distance) > kLongestStep) {
    return;
  }
  step_ = std::gcd(step_, distance);
  if (frame.is_reference && frame.order > latest_reference_) {
    remember(anchor_distances_, std::min(frame.order - latest_reference_, kLongestStep));
  }
  has_inner_references_ |= frame.is_reference && frame.order < latest_reference_;
  if (frame.pts && previous_->pts) {
    remember(seconds_an_order_,
             to_seconds(*frame.pts - *previous_->pts) / static_cast<double>(distance));
  }
}

Order DisplaySlots::anchor_distance() const {
  const auto commonest = std::ranges::max_element(anchor_distances_, {}, [this](Order distance) {
    return std::pair(std::ranges::count(anchor_distances_, distance), distance);
  });
  return commonest == anchor_distances_.end() ? step() : std::max(*commonest, step());
}

std::optional<Duration> DisplaySlots::frame_duration() const {
  std::vector<double> sorted(seconds_an_order_.begin(), seconds_an_order_.end());
  std::ranges::sort(sorted);
  const double seconds =
      sorted.empty() ? 0 : sorted[(sorted.size() - 1) / 2] * static_cast<double>(step());
  const bool is_frame_rate = seconds > 1e-4 && seconds < 60;  // else the clock stood or jumped
  // Times in decoding order run against the counts again and again; a step back does so once.
  const bool follows_counts = sorted.size() < 2 || sorted[1] >= 0;
  return is_frame_rate && follows_counts ? std::optional(from_seconds(seconds)) : std::nullopt;
}

bool DisplaySlots::keeps_rate() const {
  return frame_duration() && odd_intervals() <= std::ssize(seconds_an_order_) / 4;
}

std::ptrdiff_t DisplaySlots::odd_intervals() const {
  constexpr double kSlack = 0.15;  // of a frame: times in whole milliseconds at 120 frames a second
  const double usual = to_seconds(likely_frame_duration()) / static_cast<double>(step());
  return std::ranges::count_if(seconds_an_order_, [=](double seconds) {
    return std::abs(seconds - usual) > kSlack * usual;
  });
}

std::optional<double> DisplaySlots::room_at(Order order) const {
  const auto next = shown_.upper_bound(order);
  if (next == shown_.begin() || !keeps_rate()) {
    return std::nullopt;
  }
  const Frame& before = std::prev(next)->second;
  const std::optional<Frame> after = next == shown_.end() ? arriving_ : next->second;
  if (!after || after->order <= order || !after->pts || !before.pts) {
    return std::nullopt;
  }
  const double frames = to_seconds(*after->pts - *before.pts) / to_seconds(*frame_duration());
  return frames * static_cast<double>(step()) / static_cast<double>(after->order - before.order);
}

std::optional<Order> DisplaySlots::order_at(std::optional<Time> pts) const {
  const std::optional<Duration> frame = frame_duration();
  if (!pts || !timed_ || !frame) {
    return std::nullopt;
  }
  const double frames = to_seconds(*pts - *timed_->pts) / to_seconds(*frame);
  return timed_->order + step() * std::llround(std::clamp(frames, -1e6, 1e6));  // against overflow
}

std::optional<Time> DisplaySlots::time_at(Order order) const {
  if (!timed_) {
    return std::nullopt;
  }
  const Time by_rate =
      *timed_->pts + likely_frame_duration() *
                         std::clamp(order - timed_->order, -kLongestStep, kLongestStep) / step();
  const auto next = shown_.upper_bound(order);
  if (next == shown_.begin() || !std::prev(next)->second.pts) {
    return by_rate;
  }
  const Frame& before = std::prev(next)->second;
  std::optional<Frame> after = timed_->order > order ? timed_ : std::nullopt;
  if (next != shown_.end() && next->second.pts && (!after || next->first < after->order)) {
    after = next->second;
  }
  if (!after || after->pts <= before.pts) {
    return by_rate > before.pts ? by_rate : *before.pts + likely_frame_duration() / 8;
  }
  // A clock that stood still during the gap leaves less room than the frames would take. The
  // eighth above and the quarter here only keep a time apart from its neighbours.
  const double share =
      static_cast<double>(order - before.order) / static_cast<double>(after->order - before.order);
  const Duration margin = std::min(likely_frame_duration(), *after->pts - *before.pts) / 4;
  return by_rate > *before.pts + margin && by_rate < *after->pts - margin
             ? by_rate
             : *before.pts + from_seconds(share * to_seconds(*after->pts - *before.pts));
}

bool DisplaySlots::is_plausible(Order order) const {
  const int deepest =
      declared_depth_.value_or(std::min(2 * observed_depth_ + 1, video::kMostReferenceFrames));
  return content(order) != Content::kReal && order > shown_.begin()->first &&
         shown_after(order) <= deepest;
}

std::vector<Order> DisplaySlots::open_below(Order end) const {
  std::vector<Order> open;
  for (auto entry = shown_.begin(); entry != shown_.end() && entry->first < end; ++entry) {
    const Order next =
        std::next(entry) == shown_.end() ? end : std::min(end, std::next(entry)->first);
    if (next - entry->first > kLongestRun * step() || shown_after(entry->first) > depth()) {
      continue;
    }
    for (Order order = entry->first + step(); order + step() <= next; order += step()) {
      open.push_back(order);
    }
  }
  return open;
}

std::vector<Order> DisplaySlots::closing_at(Order next) const {
  std::vector<Order> closing = open_below(next);
  std::erase_if(closing, [this](Order order) { return shown_after(order) < depth(); });
  return closing;
}

int DisplaySlots::shown_after(Order order) const {
  return static_cast<int>(std::distance(shown_.upper_bound(order), shown_.end()));
}

}  // namespace triage::conceal
