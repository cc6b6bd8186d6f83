#include "core/link/bond/shared_queue.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/wire/feedback.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kSharingSpell = 1500ms;  // some hundred packets of a usual stream
constexpr std::size_t kMostSharingSamples = 4096;
constexpr std::size_t kFewestNeighbours = 12;
constexpr Duration kNeighbourGap = 10ms;  // between two packets that compete for the queue
// One queue spaces two packets by their time on the line. Under RFC 8888's tick that cannot be told
// from chance, so a bottleneck above about 10 Mbit/s goes unnoticed.
constexpr Duration kLeastSpacing = 500us;

// The least, but for a few that jitter has moved.
Duration low_end(std::vector<Duration> gaps) {
  const auto low = gaps.begin() + std::ssize(gaps) / 10;
  std::nth_element(gaps.begin(), low, gaps.end());
  return *low;
}

}  // namespace

void SharedQueueTest::add(std::uint64_t order, const Sample& sample) {
  if (samples_.size() < kMostSharingSamples) {
    samples_.emplace(order, sample);
  }
}

std::vector<SharedQueueTest::Pair> SharedQueueTest::review(Time now) {
  if (now < next_review_) {
    return {};
  }
  next_review_ = now + kSharingSpell;
  // By the paths of the earlier packet and the later one.
  std::map<Pair, std::vector<Duration>> gaps;
  std::map<wire::PathId, Sample> latest;
  for (const auto& [order, sample] : std::exchange(samples_, {})) {
    for (const auto& [path, earlier] : latest) {
      if (path != sample.path && earlier.has_queued && sample.has_queued &&
          sample.sent - earlier.sent < kNeighbourGap) {
        gaps[{path, sample.path}].push_back(
            wire::from_compact(static_cast<std::int32_t>(sample.arrival - earlier.arrival)));
      }
    }
    latest[sample.path] = sample;
  }
  // What the paths' delays differ by after the queue cancels in the sum.
  std::vector<Pair> twice;
  for (const auto& [pair, forth] : gaps) {
    const auto back = gaps.find({pair.second, pair.first});
    // Too few packets say nothing either way.
    if (pair.first > pair.second || back == gaps.end() ||
        std::min(forth.size(), back->second.size()) < kFewestNeighbours) {
      continue;
    }
    if (low_end(forth) + low_end(back->second) <= kLeastSpacing) {
      suspected_.erase(pair);
    } else if (!suspected_.insert(pair).second) {
      suspected_.erase(pair);
      twice.push_back(pair);
    }
  }
  return twice;
}

}  // namespace triage::transport
