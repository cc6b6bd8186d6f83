#include "tools/simulate/link_use.hpp"

namespace triage::simulate {

void LinkUse::merge(const LinkUse& other) {
  const double total = seconds + other.seconds;
  add_path(other);
  seconds = total;
}

void LinkUse::add_path(const LinkUse& other) {
  seconds = other.seconds;
  capacity_bytes += other.capacity_bytes;
  carried_bytes += other.carried_bytes;
  packets += other.packets;
  dropped_packets += other.dropped_packets;
  for (const auto& [delay, count] : other.packets_by_queue_delay) {
    packets_by_queue_delay[delay] += count;
  }
}

double LinkUse::kbit_per_second() const {
  return seconds > 0 ? carried_bytes.real() / 125 / seconds : 0;
}

double LinkUse::used_percent() const {
  return capacity_bytes > 0 ? 100 * carried_bytes.real() / capacity_bytes : 0;
}

double LinkUse::dropped_percent() const {
  return packets > 0 ? 100 * static_cast<double>(dropped_packets) / static_cast<double>(packets)
                     : 0;
}

std::chrono::milliseconds LinkUse::queue_delay_p95() const {
  std::int64_t so_far = 0;
  for (const auto& [delay, count] : packets_by_queue_delay) {
    so_far += count;
    if (100 * so_far >= 95 * (packets - dropped_packets)) {
      return delay;
    }
  }
  return {};
}

}  // namespace triage::simulate
