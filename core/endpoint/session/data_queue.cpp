#include "core/endpoint/session/data_queue.hpp"

#include <algorithm>

#include "core/rtp/wire/rtp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// In bytes a second: a full packet each 5 ms, so small buffers and their parity never wait long.
constexpr ByteRate kUsualDataPace = 240'000;
constexpr ByteCount kMostWaitingData(8 << 20);  // 128 of the largest buffers
constexpr Duration kShortestSpread = 5ms;
constexpr Duration kShortestDataLife = 200ms;  // however short the latency is

ByteCount link_size_of_data(const TrackFrame& frame) {
  return wire::wire_size(ByteCount::of(frame.bytes));
}

}  // namespace

void DataQueue::configure(Duration latency, std::optional<ByteRate> limit) {
  latency_ = latency;
  limit_ = limit;
}

void DataQueue::add(TrackFrame frame, Time now) {
  if (waiting_.empty() && next_departure_ <= now) {
    burst_rate_ = 0;
    next_departure_ = now;
  }
  bytes_ += link_size_of_data(frame);
  const Duration spread = std::max(latency_ / 4, kShortestSpread);
  burst_rate_ = std::max(burst_rate_, bytes_.real() / to_seconds(spread));
  waiting_.push_back({std::move(frame), now});
}

std::size_t DataQueue::expire(Time now) {
  const std::size_t before = waiting_.size();
  while (!waiting_.empty() &&
         (bytes_ > kMostWaitingData ||
          now - waiting_.front().entered > std::max(latency_, kShortestDataLife))) {
    take();
  }
  return before - waiting_.size();
}

TrackFrame DataQueue::take() {
  TrackFrame frame = std::move(waiting_.front().frame);
  waiting_.pop_front();
  bytes_ -= link_size_of_data(frame);
  return frame;
}

void DataQueue::note_sent(ByteCount bytes, Time now) {
  constexpr Duration kLongestDebt = 2s;  // so that data goes on soon when the link recovers
  const ByteRate wanted = std::max(burst_rate_, kUsualDataPace);
  const Duration time = time_for(bytes, std::min(wanted, limit_.value_or(wanted)));
  next_departure_ = std::min(std::max(next_departure_, now) + time, now + kLongestDebt);
}

bool DataQueue::holds(TrackId track) const {
  return std::ranges::any_of(waiting_,
                             [&](const Waiting& waiting) { return waiting.frame.track == track; });
}

bool DataQueue::is_behind(Time now) const {
  return limit_ && next_departure_ + time_for(bytes_, *limit_) > now + latency_ / 2;
}

}  // namespace triage::transport
