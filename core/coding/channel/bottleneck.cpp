#include "core/coding/channel/bottleneck.hpp"

#include <algorithm>

namespace triage::channel {

ByteCount queue_limit_of(const char* setting, int kilobytes) {
  kQueueRange.named(setting).require(kilobytes);
  return ByteCount(1000) * kilobytes;
}

void Bottleneck::set_capacity(Capacity capacity, Time now) {
  capacity_ = std::move(capacity);
  start_ = now;
  bytes_spent_ = queue_.empty() ? 0 : capacity_.bytes_before(queue_.back().departure - now);
}

std::optional<Bottleneck::Passage> Bottleneck::enter(Time now, ByteCount size) {
  for (; !queue_.empty() && queue_.front().departure <= now; queue_.pop_front()) {
    backlog_ -= queue_.front().size;
  }
  size = std::max(size, ByteCount(1));  // an empty packet too waits for its turn
  const double ahead = std::max(bytes_spent_, capacity_.bytes_before(now - start_));
  const std::optional<Duration> first = capacity_.time_of(ahead + 1);
  const std::optional<Duration> last = capacity_.time_of(ahead + size.real());
  if (backlog_ + size > queue_limit_ || !first || !last) {
    return std::nullopt;
  }
  bytes_spent_ = ahead + size.real();
  backlog_ += size;
  queue_.push_back({start_ + *last, size});
  return Passage{.queue_delay = start_ + *first - now, .departure = start_ + *last};
}

}  // namespace triage::channel
