#include "sim/way.hpp"

#include <algorithm>

#include "core/rtp/budget/token_bucket.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::sim {

Queue queue_of(const channel::Capacity& capacity, ByteCount limit) {
  return [bottleneck = std::make_shared<channel::Bottleneck>(capacity, limit)](ByteCount size,
                                                                               Time now) {
    const std::optional<channel::Bottleneck::Passage> passage = bottleneck->enter(now, size);
    return passage ? std::optional(passage->departure) : std::nullopt;
  };
}

void Traffic::add(Time time, ByteCount size) {
  marks_.push_back({time, total_});
  total_ += size;
}

double Traffic::kbit_per_second(Span span) const {
  return bytes(span).real() / transport::kBytesAKilobit / (span.to - span.from);
}

ByteCount Traffic::before(Time time) const {
  const auto mark = std::ranges::lower_bound(marks_, time, {}, &Mark::time);
  return mark == marks_.end() ? total_ : mark->before;
}

void Way::carry(Bytes datagram, Loop& loop, std::function<void(const Bytes&)> deliver) {
  if (tamper && !tamper(datagram)) {
    return;
  }
  if (!keeps_record) {
    offered.forget();
    passed.forget();
  }
  const Time now = loop.now();
  const ByteCount size = ByteCount::of(datagram) + wire::kIpUdpHeaderSize;
  offered.add(now, size);
  if (dead.holds(now)) {
    return;
  }
  const std::optional<Time> departure = queue ? queue(size, now) : now;
  if ((loses && loses(size, now)) || !departure) {
    return;
  }
  passed.add(*departure, size);
  for (const Time arrival : link.cross(hold_up ? hold_up(*departure) : *departure, size)) {
    loop.at(arrival, [datagram, deliver] { deliver(datagram); });
  }
}

}  // namespace triage::sim
