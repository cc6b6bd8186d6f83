#include "tools/simulate/trace/counts.hpp"

#include <random>

namespace triage::simulate::trace {

TraceReading spread_losses(std::vector<LossCount> counts, const std::string& source,
                           const Lines& place) {
  std::int64_t late = 0;
  std::int64_t packets = 0;
  for (auto count = counts.rbegin(); count != counts.rend(); ++count) {
    const std::int64_t lost = count->lost - late;
    late = std::clamp<std::int64_t>(-lost, 0, kMostPackets);
    count->lost = std::max<std::int64_t>(lost, 0);
    if (count->lost > count->packets) {
      place.refuse_file("has an interval that lost " + std::to_string(count->lost) + " of " +
                        std::to_string(count->packets) + " packets: remove it");
    }
    packets += count->packets;
    if (packets > kMostPackets) {
      place.refuse_line(kTooManyPackets);
    }
  }
  std::mt19937_64 random(counts.size());
  LossTrace trace;
  for (auto [lost, left] : counts) {
    for (; left > 0; --left) {
      trace.push_back(lost > 0 && static_cast<std::int64_t>(random() % left) < lost);
      lost -= trace.back() ? 1 : 0;
    }
  }
  return {std::move(trace),
          source + ", with the losses placed at random within " +
              (counts.size() == 1 ? "its one interval"
                                  : "each of " + std::to_string(counts.size()) + " intervals") +
              " (real bursts may be longer)"};
}

}  // namespace triage::simulate::trace
