#include "core/video/encode/encoding_policy.hpp"

#include <cmath>

namespace triage::encode {

using namespace std::chrono_literals;

// The powers only join those figures.
int usual_kbit_per_second(PictureSize size) {
  const double cifs = size.area() / (352 * 288);
  return std::max(static_cast<int>(1000 * std::pow(cifs, cifs > 1 ? 0.42 : 0.8)), 50);
}

EncodingPolicy::EncodingPolicy(const Source& source, Log log)
    : source_(source),
      log_(log),
      chooser_(source.fixed_size.value_or(source.size), source.fixed_size.has_value()),
      interval_(source.frame_duration) {
  full_size_ = chooser_.size();
}

std::optional<Plan> EncodingPolicy::plan(std::optional<Time> timestamp, const Wishes& wishes,
                                         const AskLink& ask) {
  constexpr int kIntervalsAveraged = 8;
  const Duration interval = clock_.advance(timestamp, interval_);
  interval_ = std::max<Duration>(interval_ + (interval - interval_) / kIntervalsAveraged, 1ms);
  behind_ = std::max(behind_ - interval, Duration());
  if (format_ && !is_due()) {
    return std::nullopt;
  }
  const int most = ceiling(wishes);
  const LinkOffer offer = ask({.ceiling = most, .may_skip = format_.has_value()});
  if (offer.skips) {
    return std::nullopt;
  }
  review_load();
  const bool is_asked = std::exchange(wants_keyframe_, false);
  const bool is_narrow = offer.lasting_kbit_per_second.value_or(most) < most;
  chooser_.review({is_narrow ? offer.lasting_kbit_per_second : std::nullopt, interval_,
                   wishes.preference, relief_ - std::min(relief_, presets_ - 1), is_asked},
                  clock_.now());

  Plan plan = {.format = choose_format(offer), .has_way_back = offer.asks_for_keyframes};
  // On a link far too narrow for the size, the buffer is near empty, and a keyframe from it would
  // be coarse. Elsewhere a full one would only add the delay that repair needs.
  const bool is_starved =
      is_narrow && 3 * *offer.lasting_kbit_per_second < usual_kbit_per_second(plan.format.size);
  plan.reopens = plan.format != format_ || (is_asked && is_starved);
  plan.is_keyframe = plan.reopens || is_asked || is_refresh_due(offer);
  const double target = rate_for(plan.is_keyframe, offer, most);
  const double frames =
      chooser_.divisor() *
      to_seconds(std::min(interval_, std::max(2 * interval, source_.frame_duration))) /
      to_seconds(source_.frame_duration);
  constexpr double kMostKbitPerSecond = 2'000'000;  // that every encoder's property takes
  plan.kbit_per_second =
      static_cast<int>(std::clamp(std::round(target * frames), 1.0, kMostKbitPerSecond));
  plan.buffer = buffer_for(plan.reopens, offer);
  format_ = plan.format;
  last_encoded_ = clock_.now();
  last_keyframe_ = plan.is_keyframe ? clock_.now() : last_keyframe_;
  update_status(static_cast<int>(target));
  return plan;
}

void EncodingPolicy::note_cost(Duration spent) {
  constexpr double kPicturesAveraged = 16;
  constexpr double kMostLoad = 2;  // one stall, such as the first picture's, is no slow processor
  if (source_.is_live) {
    const double load = to_seconds(spent) / to_seconds(chooser_.divisor() * interval_);
    load_ += (std::min(load, kMostLoad) - load_) / kPicturesAveraged;
    // The source has dropped what it could not keep through a longer stall.
    behind_ = std::min<Duration>(behind_ + spent, std::max<Duration>(2 * interval_, 1s));
  }
}

std::optional<PictureSize> EncodingPolicy::size_to_restore() const {
  return format_ && format_->size != full_size_ ? std::optional(full_size_) : std::nullopt;
}

// A picture that has had to wait for the encoder for longer than the next is away would add delay.
bool EncodingPolicy::is_due() const {
  const int divisor = chooser_.divisor();
  return behind_ <= interval_ &&
         (divisor == 1 || clock_.now() - last_encoded_ > divisor * interval_ - interval_ / 2);
}

int EncodingPolicy::ceiling(const Wishes& wishes) const {
  const double speed = 1 / (30 * to_seconds(source_.frame_duration));
  return wishes.kbit_per_second > 0
             ? wishes.kbit_per_second
             : std::max(static_cast<int>(usual_kbit_per_second(full_size_) * std::sqrt(speed)), 1);
}

// Large pictures fill it, and what they then wait is lost to their retransmissions, and to a fall.
std::chrono::milliseconds EncodingPolicy::buffer_for(bool reopens, const LinkOffer& offer) const {
  // On congested links the short one does a fifth less damage. On a clean one it would cost
  // quality.
  const bool is_short = !reopens && offer.asks_for_keyframes && offer.lasting_kbit_per_second;
  const Duration length = is_short ? offer.latency / 4 : offer.latency * 2 / 3;
  // Under two pictures, x264 starves.
  const Duration shortest = std::min<Duration>(2 * source_.frame_duration, 1s);
  return std::chrono::ceil<std::chrono::milliseconds>(std::clamp<Duration>(length, shortest, 1s));
}

// In kbit/s.
double EncodingPolicy::rate_for(bool is_keyframe, const LinkOffer& offer, int most) const {
  // All that follows is predicted from a keyframe, so it shrinks only so far for a backlog. From
  // 0.6 to 1 measures alike, and 2 worse.
  constexpr double kLeastKeyframeShare = 0.7;
  // A link is unknown until its first reports, and may have a tenth of the rate. After that, it
  // takes a while to show its congestion.
  constexpr Duration kSlowStart = 500ms;
  constexpr Duration kCautiousStart = 2s;
  constexpr double kFirstShare = 0.2;
  if (offer.target_kbit_per_second <= 0) {
    return most;
  }
  double rate = offer.target_kbit_per_second;
  const double started = to_seconds(clock_.now() - Time()) / to_seconds(kSlowStart);
  if (offer.lasting_kbit_per_second && is_keyframe) {
    rate = std::max(rate, kLeastKeyframeShare * *offer.lasting_kbit_per_second);
  } else if (!offer.lasting_kbit_per_second && !is_keyframe &&
             clock_.now() < Time(kCautiousStart)) {
    const double allowed =
        offer.proven_kbit_per_second > 0 ? offer.proven_kbit_per_second : rate * started * started;
    rate = std::clamp(allowed, kFirstShare * rate, rate);
  }
  return std::min<double>(rate, most);
}

void EncodingPolicy::review_load() {
  // The sender shares the thread. A step back can take over twice the time.
  constexpr double kHighLoad = 0.85;
  constexpr double kLowLoad = 0.35;
  const Time now = clock_.now();
  if (overloaded_.has_passed(load_ > kHighLoad && relief_ + 1 < presets_ + chooser_.last_step(),
                             now)) {
    // A size that the link has chosen already would bring no relief.
    relief_ = relief_ + 1 < presets_
                  ? relief_ + 1
                  : std::min(presets_ + chooser_.step(), presets_ - 1 + chooser_.last_step());
    overloaded_.note_step_up(now);
    underloaded_.note_step_down(now);
  } else if (underloaded_.has_passed(load_ < kLowLoad && relief_ > 0, now)) {
    --relief_;
    underloaded_.note_step_up(now);
  } else {
    return;
  }
  log_.change("the encoder takes ", std::lround(100 * load_), "% of each picture's time");
}

Format EncodingPolicy::choose_format(const LinkOffer& offer) const {
  constexpr ByteCount kHeaderRoom(50);  // for RTP, its extensions and a path's tag
  Format format = {
      .size = chooser_.size(),
      .frame_duration = source_.frame_duration,
      .preset = std::min(relief_, presets_ - 1),
      .longest_slice = std::max(offer.mtu - kHeaderRoom, kHeaderRoom),
  };
  // Only slices that have become far too long are worth a keyframe of their own.
  const bool stays = format_ && format.size == format_->size && format.preset == format_->preset &&
                     format_->longest_slice <= offer.mtu;
  return stays ? *format_ : format;
}

// Where a viewer cannot ask, one who joins waits for a keyframe, and so does an error.
bool EncodingPolicy::is_refresh_due(const LinkOffer& offer) const {
  // A keyframe's cost falls with the interval and that of the errors rises with it, so the best one
  // goes with the root of the loss. It is about a second at 5%.
  constexpr double kSecondsAtOnePercent = 2.2;
  constexpr Duration kShortestInterval = 500ms;
  constexpr Duration kLongestInterval = 4s;
  const Duration best =
      from_seconds(kSecondsAtOnePercent / std::sqrt(std::max(offer.loss_percent, 0.01)));
  return !offer.asks_for_keyframes &&
         clock_.now() - last_keyframe_ >= std::clamp(best, kShortestInterval, kLongestInterval);
}

void EncodingPolicy::update_status(int kbit_per_second) {
  const std::size_t least_step = relief_ - std::min(relief_, presets_ - 1);
  const bool is_by_link = chooser_.step() > least_step || chooser_.divisor() > 1;
  const Status status = {chooser_.size(), 1 / to_seconds(chooser_.divisor() * interval_),
                         kbit_per_second,
                         is_by_link    ? Reason::kLink
                         : relief_ > 0 ? Reason::kProcessor
                                       : Reason::kSource};
  if (status.size != status_.size || status.reason != status_.reason ||
      logged_divisor_ != chooser_.divisor()) {
    log_.change("the format is now ", status.size, " at ", status.pictures_a_second,
                " pictures a second and ", kbit_per_second, " kbit/s, as the ",
                name_of(status.reason), " allows");
  }
  logged_divisor_ = chooser_.divisor();
  status_ = status;
}

}  // namespace triage::encode
