#include "tests/support/network.hpp"

#include <algorithm>

namespace triage::test {

using namespace std::chrono_literals;

Flow::Flow(const FlowSettings& its_settings, Network& network, std::uint64_t seed)
    : settings(its_settings),
      encoder(settings.encoder, seed),
      forward(settings.forward, 2 * seed),
      back(settings.back, 2 * seed + 1),
      sender(settings.sender, {}, seed),
      receiver({settings.sender.protection.latency}, transport::ReturnPath{77}),
      network_(network),
      simulation_({sender, receiver, std::bind_front(&Flow::cross, this),
                   std::bind_front(&Flow::show, this), settings.receiver_drift,
                   [this](Direction direction, Bytes& datagram) {
                     if (tamper) {
                       tamper(direction, datagram);
                     }
                   }}),
      // Cameras are not in step.
      next_picture_(from_seconds(settings.active.from) + 7ms * (seed % 5)) {
  if (settings.is_steered) {
    sender.set_encoder_ceiling(settings.encoder.kbit_per_second);
  }
}

void Flow::run_until(Time time) {
  for (; next_picture_ <= time; next_picture_ += ModelEncoder::kInterval) {
    if (settings.active.holds(next_picture_) && !settings.paused.holds(next_picture_)) {
      send_picture();
    }
  }
  simulation_.run_until(time);
}

double Flow::missed_share(Span span) const {
  double made = 0;
  double missed = 0;
  for (const auto& [timestamp, picture] : pictures_) {
    if (span.holds(picture.made)) {
      ++made;
      missed += picture.delay.value_or(1h) > settings.sender.protection.latency + 50ms ? 1 : 0;
    }
  }
  return missed / made;
}

Duration Flow::longest_playout_delay(Span span) const {
  Duration longest{};
  for (const auto& [timestamp, picture] : pictures_) {
    longest = std::max(longest, span.holds(picture.made) ? picture.playout_delay : Duration());
  }
  return longest;
}

double Flow::rate_of(const Record& record, Span span) {
  ByteCount sum;
  for (const auto& [time, size] : record) {
    sum += span.holds(time) ? size : ByteCount();
  }
  return sum.real() / transport::kBytesAKilobit / (span.to - span.from);
}

void Flow::send_picture() {
  const Time now = next_picture_;
  simulation_.run_until(now);
  if (settings.is_steered) {
    const int target = sender.target_kbit_per_second();
    encoder.set_target(target > 0 ? target : settings.encoder.kbit_per_second);
    lowest_target = std::min(lowest_target, target);
    highest_target = std::max(highest_target, target);
  }
  const ModelEncoder::Picture picture = encoder.encode();
  pictures_[wire::on_wire(wire::to_ticks(now))] = {now};
  simulation_.send({picture.units, picture.importances, now, ModelEncoder::kInterval}, now);
  if (sender.take_keyframe_request(now)) {
    keyframe_requests.push_back(now);
    encoder.ask_for_keyframe();
  }
}

std::vector<Time> Flow::cross(Direction direction, ByteCount size, Time now) {
  const bool is_back = direction == Direction::kBack;
  (is_back ? feedback_ : offered_).emplace_back(now, size);
  const std::optional<Time> departure = network_.cross(is_back != settings.is_reversed, size, now);
  if (!departure) {
    return {};
  }
  if (is_back) {
    return back.cross(*departure);
  }
  passed_.emplace_back(*departure, size);
  return forward.cross(hold_up ? hold_up(*departure) : *departure);
}

void Flow::show(const transport::ReceivedPicture& picture, Time now) {
  Picture& sent = pictures_.at(picture.timestamp);
  sent.delay = now - sent.made - settings.forward.delay;
  sent.playout_delay = picture.presentation - sent.made - settings.forward.delay;
}

Network::Network(std::string_view capacity, ByteCount queue, std::string_view back_capacity)
    : forward_(channel::Capacity::from_steps(capacity), queue),
      back_(channel::Capacity::from_steps(back_capacity), queue) {}

Flow& Network::add(const FlowSettings& settings) {
  return flows.emplace_back(settings, *this, flows.size() + 1);
}

TcpFlow& Network::add_tcp(const TcpFlow::Settings& settings) {
  return tcp_flows.emplace_back(settings, tcp_flows.size() + 1,
                                std::bind_front(&Network::cross, this, false));
}

void Network::run_until(double seconds) {
  for (; now_ < Time(from_seconds(seconds)); now_ += 1ms) {
    for (Flow& flow : flows) {
      flow.run_until(now_);
    }
    for (TcpFlow& flow : tcp_flows) {
      flow.advance(now_);
    }
  }
}

std::optional<Time> Network::cross(bool is_back, ByteCount size, Time now) {
  // Flows take turns of a millisecond, and a bottleneck needs its packets in order of time.
  latest_entry_ = std::max(latest_entry_, now);
  std::optional<channel::Bottleneck::Passage> passage;
  if (is_back) {
    passage = back_.enter(latest_entry_, size);
  } else {
    passage = is_policed(size, now) ? std::nullopt : forward_.enter(latest_entry_, size);
    crossings_.push_back({latest_entry_, size, passage});
  }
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
         forward_.kbit_per_second(Time(from_seconds(span.from)), Time(from_seconds(span.to)));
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

}  // namespace triage::test
