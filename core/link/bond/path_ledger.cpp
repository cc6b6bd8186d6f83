#include "core/link/bond/path_ledger.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

constexpr std::size_t kMostUnanswered = 30'000;  // under half of the sequence numbers
constexpr std::size_t kMostUnansweredPings = 64;

std::optional<Duration> age_in(const wire::Arrivals::Block& block, std::uint16_t number) {
  const int place = static_cast<std::int16_t>(number - block.first);
  if (place < 0 || place >= std::ssize(block.packets) || !block.packets[place]) {
    return std::nullopt;
  }
  return std::chrono::round<Duration>(*block.packets[place]);
}

// How many entries there are up to the last that has arrived.
std::size_t count_answered(const std::deque<PathLedger::Entry>& entries,
                           const wire::Arrivals::Block& block) {
  return entries.rend() - std::find_if(entries.rbegin(), entries.rend(), [&](const auto& entry) {
           return age_in(block, entry.number).has_value();
         });
}

}  // namespace

void PathLedger::add(const Entry& entry) {
  if (packets_.size() == kMostUnanswered) {
    packets_.pop_front();
  }
  packets_.push_back(entry);
}

void PathLedger::add_ping(std::uint16_t number, Time now) {
  if (pings_.size() == kMostUnansweredPings) {
    pings_.pop_front();
  }
  pings_.push_back({number, now});
}

// A path keeps its order, so word of a packet or a ping settles all that left before it. A packet
// both of whose reports were lost counts as lost itself.
PathLedger::Answer PathLedger::read(const wire::Arrivals& arrivals, Time now) {
  Answer answer;
  const auto time_trip = [&](const Entry& entry, const wire::Arrivals::Block& block) {
    answer.round_trip = std::max(now - entry.sent - *age_in(block, entry.number), Duration());
  };
  const wire::Arrivals::Block& block = arrivals.blocks.front();
  std::size_t count = count_answered(packets_, block);
  if (count > 0) {
    time_trip(packets_[count - 1], block);
  }
  const wire::Arrivals::Block& pings = arrivals.blocks.back();
  if (const std::size_t echoed = &pings != &block ? count_answered(pings_, pings) : 0; echoed > 0) {
    time_trip(pings_[echoed - 1], pings);
    answer.ping_sent = pings_[echoed - 1].sent;
    pings_.erase(pings_.begin(), pings_.begin() + static_cast<std::ptrdiff_t>(echoed));
    while (count < packets_.size() && packets_[count].sent < *answer.ping_sent) {
      ++count;
    }
  }
  for (; count > 0; --count, packets_.pop_front()) {
    const std::optional<Duration> age = age_in(block, packets_.front().number);
    answer.packets.push_back(
        {packets_.front(),
         age ? std::optional(arrivals.report_time - wire::to_compact(*age)) : std::nullopt});
  }
  return answer;
}

std::vector<PathLedger::Entry> PathLedger::give_up() {
  std::vector<Entry> entries;
  for (auto entry = packets_.rbegin(); entry != packets_.rend() && !entry->is_given_up; ++entry) {
    entries.push_back(*entry);
    entry->is_given_up = true;
  }
  std::reverse(entries.begin(), entries.end());
  return entries;
}

}  // namespace triage::transport
