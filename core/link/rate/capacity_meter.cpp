#include "core/link/rate/capacity_meter.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr double kSmallPacket = 200;  // bytes, whose time on the line is lost in the noise

// The share of its weight that a mean keeps when a packet follows after `gap`.
double kept_by(const RateTuning::Memory& memory, Duration gap) {
  return std::max(faded(gap, memory.time), 1 - 1 / memory.packets);
}

void limit(Throughput& mean, ByteRate highest) {
  mean.seconds = std::max(mean.seconds, mean.bytes / highest);
}

}  // namespace

void CapacityMeter::add(const Service& service, Duration jitter, ByteRate most) {
  constexpr Duration kShortestCollapse = 25ms;  // of the link's time: some slots of a radio

  const std::optional<Throughput> sample = service.idle_time() > Duration()
                                               ? idle_sample(service, most)
                                               : busy_sample(service, jitter, most);
  if (!sample) {
    return;
  }
  const ByteRate highest = std::max(most, rate());
  const ByteRate highest_usual = std::max(highest, usual_rate());
  latest_.add(without_outage(*sample, tuning_->latest.time), kept_by(tuning_->latest, service.gap));
  const bool is_regained =
      service.size.real() > 2 * kSmallPacket && latest_.rate() > tuning_->regained_factor * rate();
  recent_.add(*sample,
              kept_by(tuning_->recent, service.gap) *
                  (is_regained ? faded(service.idle_time(), tuning_->regained_memory) : 1));
  usual_.add(*sample, kept_by(tuning_->usual, service.gap));
  // A mean is slow to show a collapse, and each moment of that adds to the queue.
  if (latest_.rate() < tuning_->collapsed_share * rate() &&
      latest_.seconds > to_seconds(kShortestCollapse) &&
      service.delay > tuning_->collapsed_queue + jitter) {
    recent_ = latest_;
  }
  limit(recent_, highest);
  limit(usual_, highest_usual);
}

void CapacityMeter::restart(ByteRate rate) {
  constexpr double kWeight = 0.1;  // seconds of the link's time, which it counts as
  latest_ = recent_ = usual_ = {kWeight * rate, kWeight};
}

// A packet that met none of ours was slow for some other reason, so it can only raise the estimate.
std::optional<Throughput> CapacityMeter::idle_sample(const Service& service, ByteRate most) {
  constexpr double kSmallestGrowth = 1.003;  // for each packet: it doubles in some seconds

  // A source that sends little says nothing of a link that is far faster.
  if (is_known() && rate() >= most) {
    return std::nullopt;
  }
  const double size = service.size.real();
  const double expected = size / (is_known() ? rate() : most);
  // The base delay holds the time that the smallest packets take on the line.
  smallest_ = std::min(smallest_.value_or(size) * kSmallestGrowth, size);
  const double hidden = std::max(*smallest_ - kSmallPacket, 0.0) / size * expected;
  return {{size, std::clamp(to_seconds(service.time()) + hidden,
                            expected / tuning_->longest_step_up, expected)}};
}

std::optional<Throughput> CapacityMeter::busy_sample(const Service& service, Duration jitter,
                                                     ByteRate most) const {
  constexpr double kTrain = 0.9;  // packets that leave this much closer than the link takes them
  const double size = service.size.real();
  const bool is_in_train =
      service.spacing < time_for(service.size, (is_known() ? rate() : most) / kTrain);
  // Jitter alone may have made it wait, and then it arrives at the pace at which it left.
  if (!is_in_train && service.delay - service.time() < jitter) {
    return std::nullopt;
  }
  return without_outage({size, to_seconds(service.time())}, tuning_->longest_service);
}

Throughput CapacityMeter::without_outage(const Throughput& sample, Duration longest) const {
  constexpr double kSlowest = 3;  // times the expected time, which lets a narrow link fall too
  return {sample.bytes, std::min(sample.seconds,
                                 std::max(to_seconds(longest), kSlowest * sample.bytes / rate()))};
}

}  // namespace triage::transport
