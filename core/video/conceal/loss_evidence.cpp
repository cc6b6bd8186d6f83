#include "core/video/conceal/loss_evidence.hpp"

#include <algorithm>
#include <cmath>

namespace triage::conceal {
namespace {

constexpr std::size_t kBeatsKept = 15;  // intervals: outvotes odd ones, yet soon follows a new rate
constexpr double kOffBeat = 0.25;  // fields: times in whole milliseconds at 120 frames a second
// Over a few intervals, jitter can look like a beat, so these must fit more closely.
constexpr std::size_t kBeatsToKnow = 6;
constexpr double kOffNewBeat = 0.07;  // fields: times in whole milliseconds at 30 frames a second
// Pictures. A stock depayloader may flag the last picture before a loss, not the first after it.
constexpr int kNearLoss = 1;
constexpr int kLongestQuietLoss = 4;   // frames; more would fill the pauses of a source
constexpr int kLongestQuietTail = 32;  // frames before an IDR, which a sender discards first: 1 s
// Sightings that make a habit. Fewer occur by chance, while the depth of reordering is learned.
constexpr std::size_t kHabitSightings = 3;
constexpr int kHabitMemory = 256;   // pictures: outlasts a usual GOP
constexpr int kLargestOwnStep = 3;  // frames: two temporal layers that were taken out

// The reference frames that presentation times leave room for before a picture.
Order room_for_references(const LossEvidence::Gap& gap, const DisplaySlots& slots) {
  const std::optional<Order> place = slots.order_at(gap.pts);
  if (!place || !slots.keeps_rate()) {
    return 0;
  }
  const Order inner =
      slots.has_inner_references() ? std::ssize(slots.open_below(slots.latest())) : 0;
  // An anchor runs ahead of its B frames in any case. A B frame that is ahead has lost its anchor.
  const Order usual = gap.has_b_slices && slots.depth() > 0 ? 0 : slots.anchor_distance();
  const Order ahead = std::max<Order>(*place - slots.latest() - usual, 0) / slots.step();
  return inner + ahead + (usual == 0 && ahead > 0 ? slots.depth() - 1 : 0);
}

}  // namespace

void DecodingBeat::note(const video::Timing& timing, bool is_field) {
  const int fields = is_field ? 1 : 2;
  missing_fields_ = timing.dts ? std::optional(0) : std::nullopt;
  if (timing.dts && previous_) {
    const double seconds = to_seconds(*timing.dts - *previous_);
    missing_fields_ = count_missing(seconds);
    seconds_a_field_.push_back(seconds / fields_since_);
    if (seconds_a_field_.size() > kBeatsKept) {
      seconds_a_field_.pop_front();
    }
  }
  if (timing.dts) {
    previous_ = timing.dts;
    fields_since_ = 0;
    declared_seconds_ = to_seconds(timing.duration.value_or(Duration())) / fields;
  }
  fields_since_ = std::min(fields_since_ + fields, 1 << 20);  // against overflow
}

int DecodingBeat::count_missing(double seconds) const {
  std::vector<double> sorted(seconds_a_field_.begin(), seconds_a_field_.end());
  std::ranges::sort(sorted);
  // Losses only lengthen intervals, so the beat lies among the shorter ones.
  const double beat = sorted.empty() ? declared_seconds_ : sorted[sorted.size() / 3];
  const double slack = sorted.size() < kBeatsToKnow ? kOffNewBeat : kOffBeat;
  const auto is_off_beat = [=](double interval) {
    return std::abs(interval / beat - std::round(interval / beat)) > slack;
  };
  const auto is_frame_off_beat = [&](double field) { return is_off_beat(2 * field); };
  if (beat <= 0 || is_off_beat(seconds) ||
      std::ranges::count_if(sorted, is_frame_off_beat) > std::ssize(sorted) / 8) {
    return 0;
  }
  return static_cast<int>(std::lround(std::clamp(seconds / beat - fields_since_, 0.0, 1e6)));
}

void LossEvidence::begin(const video::Timing& timing, bool is_field) {
  ++pictures_;
  beat_.note(timing, is_field);
}

void LossEvidence::note_output(const DisplaySlots& slots, bool restarts_counts, bool is_made) {
  has_lost_ |= is_made;
  if (restarts_counts) {
    loss_reach_ = pause_reach_ = std::nullopt;
  }
  loss_reach_ = is_loss_near() ? slots.latest() : loss_reach_;
  pause_reach_ = is_short_pause() ? slots.latest() : pause_reach_;
}

LossEvidence::Verdict LossEvidence::judge(const Gap& gap, const DisplaySlots& slots) {
  const int cycle = gap.slice.sps().max_frame_num();
  const bool is_reference = gap.slice.header.is_reference();
  std::optional<int>& habit = own_steps_[gap.follows_reference ? 1 : 0][is_reference ? 1 : 0];
  const int step = gap.size == cycle - 1 ? -1 : gap.size;
  // A repeated number is far more common than the loss of a whole cycle but one.
  const int own = habit.value_or(step == -1 && !is_reference ? -1 : 0);
  const int lost = step >= 0 && step < own ? 0 : (gap.size - own) & (cycle - 1);
  if (is_loss_near() || gap.follows_edit) {
    return {lost, lost == 0 ? step : own};
  }
  // Presentation times say little until this turn of the stream has been seen without a gap.
  if (lost > 0 && (habit || beat_.missing_fields()) && times_agree(gap, lost, slots)) {
    return {lost, own};
  }
  if (lost > 0) {
    note_sighting(own_frame_num_gaps_);
  }
  if (step <= kLargestOwnStep) {
    habit = step;
  }
  return {0, step};
}

bool LossEvidence::times_agree(const Gap& gap, int lost, const DisplaySlots& slots) const {
  if (is_habit(own_frame_num_gaps_) || (gap.may_be_meant && !has_lost_)) {
    return false;
  }
  // If an IDR was among the lost, frame_num counts from there.
  const int least = gap.frame_num_as_sent > 0 ? std::min(lost, gap.frame_num_as_sent) : lost;
  const std::optional<int> fields = beat_.missing_fields();
  return (fields ? (*fields + 1) / 2 : room_for_references(gap, slots)) >= least;
}

std::vector<Order> LossEvidence::lost_among(std::vector<Order> empty, const DisplaySlots& slots) {
  constexpr double kLeastRoom = 0.6;  // share; a single slot that took no time gives 0.5
  constexpr double kRoomSlack = 0.1;  // share; one frame more or less in a run of 8 is beyond it
  const bool fits_pause = is_short_pause() && beat_.missing_fields() == 2 * std::ssize(empty);
  const auto is_own = [&](Order order) {
    const std::optional<double> room = slots.room_at(order);
    const bool has_paused = is_short_pause() || order < pause_reach_;
    if (is_loss_near() || order < loss_reach_ || fits_pause || (has_lost_ && has_paused)) {
      return room && *room < kLeastRoom;
    }
    return !(has_lost_ || has_paused) || !room || std::abs(*room - 1) > kRoomSlack;
  };
  const bool skips_by_habit = is_habit(own_order_gaps_);
  if (std::erase_if(empty, [&](Order order) { return skips_by_habit || is_own(order); }) > 0) {
    note_sighting(own_order_gaps_);
  }
  return empty;
}

Order LossEvidence::lost_before_idr(Order frames, const DisplaySlots& slots) const {
  // No count can confirm these, so a stream that has lost nothing else has only paused.
  const bool is_quiet_loss = has_lost_ && frames <= kLongestQuietTail && slots.never_pauses();
  return !is_habit(own_order_gaps_) && (is_loss_near() || is_quiet_loss) ? frames : 0;
}

bool LossEvidence::may_have_lost_a_field() const {
  return is_loss_near() || beat_.missing_fields().value_or(0) % 2 == 1 ||
         (has_lost_ && beat_.missing_fields() != 0);
}

bool LossEvidence::is_loss_near() const {
  return is_within(latest_loss_, kNearLoss);
}

bool LossEvidence::is_short_pause() const {
  const int fields = beat_.missing_fields().value_or(0);
  return fields > 0 && fields <= 2 * kLongestQuietLoss;
}

bool LossEvidence::is_within(std::optional<std::int64_t> picture, int pictures) const {
  return picture && pictures_ - *picture <= pictures;
}

bool LossEvidence::is_habit(const std::deque<std::int64_t>& sightings) const {
  return sightings.size() == kHabitSightings && is_within(sightings.front(), kHabitMemory);
}

void LossEvidence::note_sighting(std::deque<std::int64_t>& sightings) const {
  sightings.push_back(pictures_);
  if (sightings.size() > kHabitSightings) {
    sightings.pop_front();
  }
}

}  // namespace triage::conceal
