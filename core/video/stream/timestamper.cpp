#include "core/video/stream/timestamper.hpp"

#include <algorithm>
#include <utility>

namespace triage::video {
namespace {

constexpr int kUsualReorderDepth = 2;  // frames, if a stream does not say: enough for a B pyramid
constexpr Order kLongestJump = 1000;   // order counts; far past any reordering, so a new start
constexpr int kLongestLead = 2 * kMostReferenceFrames;  // frames from decoding to display

bool is_one_field(const Outline& unit) {
  return unit.pictures.size() == 1 && unit.pictures.front().is_field;
}

}  // namespace

Timing Timestamper::stamp(const Outline& unit, const Timing& known) {
  const Duration frame = frame_duration(unit, known);
  const Duration duration = is_one_field(unit) ? frame / 2 : frame;
  const Time dts = known.dts.value_or(decoding_time(known.pts, frame));
  next_dts_ = dts + duration;

  std::optional<Time> pts = known.pts;
  for (const PictureOutline& picture : unit.pictures) {
    if (picture.restarts_order) {
      shown_.clear();
    }
    pts = pts ? *pts : presentation_time(picture, unit.codec, dts, frame);
    if (picture.resets_order) {
      shown_.clear();
    }
    if (&picture == &unit.pictures.front()) {
      shown_[picture.order_after] = *pts;
    }
  }
  if (std::ssize(shown_) > 2 * kLongestLead) {
    shown_.erase(shown_.begin());
  }
  latest_pts_ = std::max(latest_pts_, pts);
  return {pts.value_or(dts), dts, known.duration.value_or(duration)};
}

Duration Timestamper::frame_duration(const Outline& unit, const Timing& known) const {
  if (known.duration && *known.duration > Duration::zero()) {
    return *known.duration * (is_one_field(unit) ? 2 : 1);
  }
  const auto in_stream =
      unit.pictures.empty() ? std::nullopt : unit.pictures.front().format.rate.frame_duration();
  return frame_duration_.value_or(in_stream.value_or(kDefaultFrameDuration));
}

// Once pictures are seen out of order, decoding keeps its own pace, near their times.
Time Timestamper::decoding_time(std::optional<Time> pts, Duration frame) {
  if (!pts) {
    return next_dts_;
  }
  has_reordered_ |= pts < latest_pts_;
  return has_reordered_ ? std::clamp(next_dts_, *pts - kMostReferenceFrames * frame, *pts) : *pts;
}

Time Timestamper::presentation_time(const PictureOutline& picture, Codec codec, Time dts,
                                    Duration frame) {
  const int depth = picture.format.reorder_depth.value_or(kUsualReorderDepth);
  if (depth == 0) {
    return latest_pts_ < dts ? dts : *latest_pts_ + frame / (picture.is_field ? 2 : 1);
  }
  const Order order = picture.order;
  if (shown_.empty() || std::abs(order - shown_.rbegin()->first) >= kLongestJump) {
    shown_.clear();
    earlier_end_ = latest_pts_;
    return std::max(dts + depth * frame, latest_pts_.value_or(dts - frame) + frame);
  }
  has_odd_orders_ |= (order - shown_.begin()->first) % 2 != 0 && !picture.format.may_have_fields;
  const Order step = codec == Codec::kH264 && !has_odd_orders_ ? 2 : 1;  // from frame to frame
  const auto after = shown_.lower_bound(order);
  if (after == shown_.begin()) {
    return leading_time(after->second, frame * std::min(after->first - order, kLongestJump) / step,
                        frame);
  }
  const auto [earlier_order, earlier_pts] = *std::prev(after);
  if (after != shown_.end()) {
    const double share = static_cast<double>(order - earlier_order) /
                         static_cast<double>(after->first - earlier_order);
    return earlier_pts + from_seconds(share * to_seconds(after->second - earlier_pts));
  }
  // Counts need not follow the clock, so the result is held near the decoding time.
  const Time by_order =
      earlier_pts + frame * (order - earlier_order) / step + std::exchange(owed_, {});
  return std::max(std::clamp(by_order, dts, dts + kLongestLead * frame), earlier_pts + frame / 2);
}

// An IDR does not say how many pictures lead it, so they may have to share the time before it.
Time Timestamper::leading_time(Time keyframe, Duration lead, Duration frame) {
  const Time by_order = keyframe - lead;
  if (!earlier_end_) {
    return by_order;
  }
  owed_ = std::max(owed_, *earlier_end_ + frame - by_order);
  return std::max(by_order, *earlier_end_ + (keyframe - *earlier_end_) / (lead / frame + 1));
}

}  // namespace triage::video
