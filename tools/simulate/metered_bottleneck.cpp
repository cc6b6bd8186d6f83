#include "tools/simulate/metered_bottleneck.hpp"

namespace triage::simulate {

MeteredBottleneck::MeteredBottleneck(const channel::Capacity& capacity, ByteCount queue_limit,
                                     const Period& period)
    : bottleneck_(capacity, queue_limit, period.start),
      period_(period),
      use_{.seconds = to_seconds(period.end - period.scored_from),
           .capacity_bytes = capacity.bytes_before(period.end - period.start) -
                             capacity.bytes_before(period.scored_from - period.start)},
      timeline_(Track(period.start, period.end - period.start)) {
  Track& track = timeline_.capacity;
  for (std::size_t span = 0; span < track.size(); ++span) {
    const Time from = track.start_of(span);
    track.add(from, bottleneck_.kbit_per_second(from, track.start_of(span + 1)));
  }
}

std::optional<Time> MeteredBottleneck::enter(Time now, ByteCount size) {
  const std::optional<channel::Bottleneck::Passage> passage = bottleneck_.enter(now, size);
  timeline_.sent.add(now, size.real() / 125);
  use_.packets += is_scored(now) ? 1 : 0;
  if (!passage) {
    use_.dropped_packets += is_scored(now) ? 1 : 0;
    return std::nullopt;
  }
  timeline_.queue_delay.add(now, 1000 * to_seconds(passage->queue_delay));
  if (is_scored(now)) {
    ++use_.packets_by_queue_delay[std::chrono::round<std::chrono::milliseconds>(
        passage->queue_delay)];
  }
  if (is_scored(passage->departure)) {
    use_.carried_bytes += size;
  }
  return passage->departure;
}

}  // namespace triage::simulate
