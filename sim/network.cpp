#include "sim/network.hpp"

#include <algorithm>

namespace triage::sim {

using namespace std::chrono_literals;

Network::Network(std::string_view capacity, ByteCount queue, std::string_view back_capacity)
    : forward_(channel::Capacity::from_steps(capacity), queue),
      back_(queue_of(channel::Capacity::from_steps(back_capacity), queue)) {}

Flow& Network::add(FlowSettings settings) {
  const std::uint64_t own = seed + flows.size();
  settings.encoder_seed = own;
  settings.link_seed = 2 * own;
  settings.phase = 7ms * (own % 5);  // cameras are not in step
  Flow& flow = flows.emplace_back(settings, loop_);
  flow.forward.queue = std::bind_front(&Network::enter, this);
  flow.back.queue = back_;
  return flow;
}

Flow& Network::add_reversed(const FlowSettings& settings) {
  Flow& flow = add(settings);
  std::swap(flow.forward.queue, flow.back.queue);
  return flow;
}

void Network::add_tcp(const TcpFlow::Settings& settings) {
  tick(tcp_flows_.emplace_back(settings, seed + tcp_flows_.size(),
                               std::bind_front(&Network::enter, this)));
}

void Network::tick(TcpFlow& flow) {
  flow.advance(loop_->now());
  loop_->at(loop_->now() + 1ms, [this, &flow] { tick(flow); });
}

std::optional<Time> Network::enter(ByteCount size, Time now) {
  const std::optional<channel::Bottleneck::Passage> passage =
      is_policed(size, now) ? std::nullopt : forward_.enter(now, size);
  crossings_.push_back({now, size, passage});
  return passage ? std::optional(passage->departure) : std::nullopt;
}

double Network::used_share(Span span) const {
  ByteCount sum;
  constexpr double kLongestQueue = 5;  // seconds
  for (const Crossing& crossing : entered_in({span.from - kLongestQueue, span.to})) {
    sum +=
        crossing.passage && span.holds(crossing.passage->departure) ? crossing.size : ByteCount();
  }
  return sum.real() / transport::kBytesAKilobit / (span.to - span.from) /
         forward_.kbit_per_second(span.start(), span.end());
}

double Network::dropped_share(Span span) const {
  const std::span<const Crossing> entered = entered_in(span);
  const auto dropped =
      std::ranges::count_if(entered, [](const Crossing& crossing) { return !crossing.passage; });
  return static_cast<double>(dropped) / static_cast<double>(entered.size());
}

Duration Network::queue_delay(Span span, double quantile) const {
  std::vector<Duration> delays;
  for (const Crossing& crossing : entered_in(span)) {
    if (crossing.passage) {
      delays.push_back(crossing.passage->queue_delay);
    }
  }
  if (delays.empty()) {
    return {};
  }
  const auto place = delays.begin() +
                     static_cast<std::ptrdiff_t>(quantile * static_cast<double>(delays.size() - 1));
  std::ranges::nth_element(delays, place);
  return *place;
}

std::span<const Network::Crossing> Network::entered_in(Span span) const {
  const auto first_at = [this](double seconds) {
    return std::ranges::lower_bound(crossings_, Time(from_seconds(seconds)), {}, &Crossing::entry);
  };
  return {first_at(span.from), first_at(span.to)};
}

bool Network::is_policed(ByteCount size, Time now) {
  constexpr Duration kBucketDepth = 100ms;
  if (!policer_rate) {
    return false;
  }
  const Time until = std::max(policed_until_, now) + transport::time_for(size, *policer_rate);
  policed_until_ = until > now + kBucketDepth ? policed_until_ : until;
  return until > now + kBucketDepth;
}

}  // namespace triage::sim
