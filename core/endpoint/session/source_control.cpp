#include "core/endpoint/session/source_control.hpp"

#include <functional>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr ByteCount kMostHeldBytes{32 << 20};  // three seconds at 80 Mbit/s
constexpr std::size_t kMostHeldPictures = 4096;
// A late picture is still a reference. But catching up on more than this is seldom quicker than
// waiting for a keyframe.
constexpr Duration kLongestOverdue = 2s;
// Where raw pictures are skipped, few wait however long the outage is, and they spare a keyframe.
constexpr Duration kLongestOverdueWhileSkipping = 8s;
// Requantising costs as much as decoding, and holds up the packets meanwhile.
constexpr ByteRate kMostRequantised = 10'000 * kBytesAKilobit;

}  // namespace

SourceControl::SourceControl(const Bond& link, SendStats& stats, Warnings& warnings, Log log)
    : link_(link), stats_(stats), log_(log), encoder_(warnings) {}

bool SourceControl::hold(const SourcePicture& picture, bool is_keyframe, Time now) {
  constexpr int kIntervalsAveraged = 16;
  if (picture.is_replayed && held_.empty()) {
    fitter_.pass(picture, is_keyframe);
    return false;
  }
  const ByteCount size = link_size_of(picture.units);
  const Duration since = last_entry_ ? std::min<Duration>(now - *last_entry_, 1s) /
                                           (1 + std::exchange(skipped_in_a_row_, 0))
                                     : picture.duration;
  interval_ += (since - interval_) / (last_entry_ ? kIntervalsAveraged : 1);
  last_entry_ = now;
  duration_ = picture.duration;
  ++unchecked_entries_;
  encoder_.note_picture(size, now);
  if (!link_.is_limiting() && held_.empty() && !fitter_.must_fit()) {
    fitter_.pass(picture, is_keyframe);
    price_ = 0;
    return false;
  }
  held_.emplace_back(picture, is_keyframe, now);
  held_bytes_ += size;
  return true;
}

Importance SourceControl::expire(Duration latency, Time now) {
  const auto is_older = [&](Duration age) {
    return !held_.empty() && now - held_.front().entered > age;
  };
  Importance harm = 0;
  while (is_older(latency) &&
         std::any_of(held_.begin() + 1, held_.end(), std::mem_fn(&HeldPicture::is_keyframe))) {
    skip_first("it is late, and a keyframe follows", true);
  }
  while (is_older(latency + (trims() ? kLongestOverdue : kLongestOverdueWhileSkipping)) ||
         held_bytes_ > kMostHeldBytes || held_.size() > kMostHeldPictures) {
    // After an outage the link may have room for all the rest, which beats a long freeze.
    harm += skip_first("it has waited for too long", !link_.is_stalled());
  }
  return harm;
}

SourceControl::Trimmed SourceControl::take(const Conditions& conditions, Time now) {
  HeldPicture picture = pop();
  const ByteCount size = link_size_of(picture.units);
  const PictureFitter::Room room = room_for(picture, conditions, now);
  const PictureFitter::Outcome outcome = fitter_.fit(picture, room);
  price_ = outcome.price;
  if (outcome.discarded_slices + outcome.requantised_slices > 0) {
    count(outcome, size, picture.units);
    log_.detail("a picture of ", size, " is trimmed, after ", room.delay,
                " in the queues: ", outcome.requantised_slices, " slices are requantised and ",
                outcome.discarded_slices, " discarded, at a price of ", outcome.price);
  }
  last_taken_ = picture.units.empty() ? last_taken_ : now;
  return {std::move(picture), outcome.harm};
}

void SourceControl::steer(const Conditions& conditions, Time now) {
  // Under what the budget plans for, so that an encoder's swings cost no slices.
  constexpr double kShareOfCap = 0.85;
  // Times the least useful rate: an eighth of a bit a pixel. From 4 to 16 measures alike.
  constexpr double kAmpleRate = 16;
  std::optional<EncoderSteering::Offer> offer = offer_of_link(conditions, now);
  if (conditions.cap && (!offer || offer->rate > kShareOfCap * *conditions.cap)) {
    offer = {kShareOfCap * *conditions.cap, offer ? offer->backlog : ByteCount(), true};
  }
  if (offer) {
    offer->rate = left_by_tracks(offer->rate, conditions.tracks) * (1 - conditions.repair_share);
  }
  const ByteRate least_useful = fitter_.least_useful_size().real() /
                                to_seconds(std::max({interval_, duration_, Duration(1ms)}));
  // A cap fills no queue that would have pictures skipped, so there the encoder must go lower.
  if (offer && can_skip() && !conditions.cap) {
    offer->least = least_useful;
  }
  is_keyframe_cheap_ = offer && least_useful > 0 && offer->rate > kAmpleRate * least_useful;
  limit_ = offer && offer->is_limit ? std::optional(offer->rate) : std::nullopt;
  encoder_.steer(offer);
  can_follow_ = encoder_.is_enough() && (!offer || offer->rate >= offer->least);
}

bool SourceControl::skips_raw_picture(const Conditions& conditions, Time now) {
  if (!encoder_.has_encoder() || !is_full(conditions, now)) {
    unchecked_entries_ = 0;
    return false;
  }
  log_.detail("a raw picture is skipped, since it could not come in time");
  ++stats_.skipped_pictures;
  ++skipped_in_a_row_;
  encoder_.note_skipped(interval_);
  return true;
}

// Whether the next picture would be late. A stall alone does not count: the small pictures
// that wait through it are the first that can be shown after it.
bool SourceControl::is_full(const Conditions& conditions, Time now) const {
  // Shares of the latency. An encoder that follows its target makes small pictures, which catch up.
  // Otherwise skipping alone sets the backlog, which must leave each picture the time to cross.
  constexpr double kFullWhileFollowing = 1.2;
  constexpr double kFullOtherwise = 0.6;
  return to_seconds(backlog(conditions, now)) >
         (can_follow_ ? kFullWhileFollowing : kFullOtherwise) * to_seconds(conditions.latency);
}

bool SourceControl::can_skip() const {
  return encoder_.has_encoder() && unchecked_entries_ <= kMostInEncoder;
}

std::optional<EncoderSteering::Offer> SourceControl::offer_of_link(const Conditions& conditions,
                                                                   Time now) const {
  constexpr Duration kHarmlessDelay = 30ms;
  // A stall that has lasted a while is likely to go on. Small pictures can all be sent after it.
  constexpr int kStallWeight = 2;
  const std::optional<ByteRate> capacity = link_.capacity();
  if (!capacity) {
    return std::nullopt;
  }
  const Duration delay = backlog(conditions, now) +
                         kStallWeight * std::max(link_.overdue() - kHarmlessDelay, Duration());
  // Where the stream is trimmed instead, a backlog is by design.
  const double excess = encoder_.has_encoder() ? to_seconds(delay - kHarmlessDelay) : 0;
  return {{link_.sustainable_rate(), ByteCount(std::llround(std::max(excess, 0.0) * *capacity)),
           link_.is_limiting()}};
}

bool SourceControl::has_room(Duration longest_wait, const Conditions& conditions, Time now) const {
  return !link_.is_stalled() && backlog(conditions, now) <= longest_wait;
}

Importance SourceControl::keyframe_cost() const {
  // A keyframe about doubles the coding error, which then takes some 60 pictures to fade.
  constexpr double kSpread = 30;
  return limit_ ? kSpread * fitter_.coding_error() : 0;
}

// It leaves out one picture's time, which any stream has in the queues.
Duration SourceControl::backlog(const Conditions& conditions, Time now) const {
  const std::optional<ByteRate> capacity = link_.capacity();
  return link_.is_limiting() && capacity
             ? link_.backlog(now) +
                   time_for(held_bytes_ + conditions.paced,
                            left_by_tracks(*capacity, conditions.tracks)) -
                   interval_
             : Duration();
}

HeldPicture SourceControl::pop() {
  HeldPicture picture = std::move(held_.front());
  held_.pop_front();
  held_bytes_ -= link_size_of(picture.units);
  return picture;
}

Importance SourceControl::skip_first(const char* cause, bool cuts_gop) {
  const HeldPicture picture = pop();
  log_.detail("a picture is not sent, since ", cause);
  const PictureFitter::Outcome outcome = fitter_.skip(picture);
  if (cuts_gop && outcome.harm > 0) {
    fitter_.cut_gop();
  }
  count(outcome, link_size_of(picture.units), {});
  return outcome.harm;
}

// The stream counts what is left, when it sends that.
void SourceControl::count(const PictureFitter::Outcome& outcome, ByteCount size,
                          std::span<const Bytes> left) {
  stats_.pictures += left.empty() ? 1 : 0;
  stats_.slices += outcome.discarded_slices;
  stats_.discarded_slices += outcome.discarded_slices;
  stats_.requantised_slices += outcome.requantised_slices;
  stats_.plain_bytes += size - (left.empty() ? ByteCount() : link_size_of(left));
}

PictureFitter::Room SourceControl::room_for(const HeldPicture& picture,
                                            const Conditions& conditions, Time now) const {
  constexpr Duration kLongestIdle = 200ms;  // a receiver that comes back needs packets to find
  constexpr int kJitterDivisor = 20;        // this part of the latency is left for jitter
  const std::optional<ByteRate> capacity = link_.capacity();
  if (!link_.is_limiting() || !capacity || !trims()) {
    return {.deadline = Duration::max(), .may_requantise = false};
  }
  const ByteRate rate =
      left_by_tracks(*capacity, conditions.tracks) * (1 - conditions.repair_share);
  const ByteRate stream = std::max(encoder_.stream_rate(now), 1.0);
  const Duration interval = std::max<Duration>(interval_, 1ms);
  return {
      .rate = rate,
      .delay = now - picture.entered + link_.backlog(now),
      .deadline = std::max(conditions.latency - conditions.latency / kJitterDivisor, 2 * interval),
      .interval = interval,
      .lasting_share = encoder_.is_enough() ? 1 : rate / stream,
      .has_keyframes_on_request = encoder_.has_encoder(),
      .is_idle = held_.empty() && now - last_taken_ > kLongestIdle,
      .may_requantise = conditions.may_requantise && stream < kMostRequantised,
  };
}

}  // namespace triage::transport
