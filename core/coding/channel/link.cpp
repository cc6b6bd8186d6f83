#include "core/coding/channel/link.hpp"

namespace triage::channel {

void LinkSettings::validate() const {
  kLossRange.require(loss_percent);
  kBurstRange.require(burst);
  kReorderRange.require(reorder_percent);
  kDuplicateRange.require(duplicate_percent);
  kDelayRange.require(delay);
  kJitterRange.require(jitter);
  kReorderDelayRange.require(reorder_delay);
  kOutageIntervalRange.require(outage_interval);
  kOutageDurationRange.require(outage_duration);
  impulses.validate();
  kLineRateRange.require(kbit_per_second);
  if (outage_duration > outage_interval) {
    throw SettingError(
        "outage-duration is longer than outage-interval: set outage-interval to the time from one "
        "outage's start to the next");
  }
}

Link::Link(const LinkSettings& settings, std::uint64_t seed)
    : losses_(seed), timing_(~seed), impulses_({}, seed * 3 + 1) {
  configure(settings);
}

void Link::configure(const LinkSettings& settings) {
  settings.validate();
  settings_ = settings;
  impulses_.configure(settings.impulses);
}

std::vector<Time> Link::cross(Time now, ByteCount size) {
  start_ = start_.value_or(now);
  const LossModel model = {settings_.loss_percent / 100, settings_.burst};
  lost_last_ =
      losses_.chance(lost_last_ ? model.after_loss() : model.after_arrival()) && model.rate > 0;
  last_passage_ = bottleneck_ ? bottleneck_->enter(now, size) : Bottleneck::Passage{{}, now};
  if (!last_passage_) {
    return {};
  }
  const std::optional<Time> sent = occupy_line(last_passage_->departure, size);
  if (lost_last_ || is_out(now) || !sent) {
    return {};
  }
  // Jitter comes from queues, which keep the order.
  last_arrival_ =
      std::max(last_arrival_, *sent + settings_.delay +
                                  from_seconds(timing_.uniform() * to_seconds(settings_.jitter)));
  const Time arrival = last_arrival_ + (timing_.chance(settings_.reorder_percent / 100)
                                            ? settings_.reorder_delay
                                            : std::chrono::milliseconds());
  return std::vector<Time>(timing_.chance(settings_.duplicate_percent / 100) ? 2 : 1, arrival);
}

void Link::restart_time() {
  start_.reset();
  last_arrival_ = line_free_ = Time::min();
  impulses_.restart_time();
}

// When the packet has left the line. Nothing if an impulse hits it, or the line's queue is full.
std::optional<Time> Link::occupy_line(Time now, ByteCount size) {
  constexpr int kUsualLine = 24'000;                           // kbit/s, the most of ADSL2+
  constexpr Duration kLongestQueue = std::chrono::seconds(1);  // as in a modem with large buffers
  const int usual = settings_.impulses.is_on() ? kUsualLine : 0;
  const int rate = settings_.kbit_per_second > 0 ? settings_.kbit_per_second : usual;
  if (rate == 0) {
    return now;
  }
  const Time start = std::max(now, line_free_);
  if (start - now > kLongestQueue) {
    return std::nullopt;
  }
  line_free_ = start + time_on_line(size, rate);
  return impulses_.hits(start, line_free_) ? std::nullopt : std::optional(line_free_);
}

// Each interval ends with its outage.
bool Link::is_out(Time now) const {
  return settings_.outage_duration > Duration::zero() &&
         (now - *start_) % settings_.outage_interval >=
             settings_.outage_interval - settings_.outage_duration;
}

}  // namespace triage::channel
