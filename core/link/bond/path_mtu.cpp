#include "core/link/bond/path_mtu.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr ByteCount kMtuPrecision(16);
constexpr int kMostProbes = 3;  // of one size: RFC 8899's MAX_PROBES
constexpr Duration kProbeInterval = 100ms;
// RFC 8899 waits ten minutes before it searches again, but a moving modem changes its route sooner.
constexpr Duration kRaiseTimer = 60s;
constexpr std::size_t kFewestLosses = 12;  // of large packets in a row

}  // namespace

void PathMtu::add(const Delivery& packet, Time now) {
  if (too_large_ && now - refused_at_ > kRaiseTimer) {
    too_large_.reset();
  }
  if (packet.fate == Delivery::Fate::kArrived) {
    note_arrival(packet.size, now);
  } else if (packet.fate == Delivery::Fate::kLost || packet.size > limit_.value_or(packet.size)) {
    // Reports name no stream of which nothing has come, so a lost probe may have no fate.
    note_loss(packet.size, now);
  }
}

std::optional<ByteCount> PathMtu::next_probe(ByteCount most, Time now) const {
  if (!limit_ || *limit_ >= most || is_confirmed() || now < next_probe_) {
    return std::nullopt;
  }
  return std::min(
      {*limit_ + kLongestStep, most,
       too_large_ ? ByteCount(std::midpoint(limit_->count(), too_large_->count())) : most});
}

void PathMtu::note_probe(Time now) {
  constexpr Duration kProbeTimer = 1s;  // the least that RFC 8899 allows
  awaits_probe_ = true;
  next_probe_ = now + kProbeTimer;
}

bool PathMtu::is_confirmed() const {
  return limit_ && too_large_ && *too_large_ - *limit_ <= kMtuPrecision;
}

void PathMtu::note_arrival(ByteCount size, Time now) {
  if (limit_ && size > *limit_) {
    limit_ = size;
    too_large_ = too_large_ > size ? too_large_ : std::nullopt;
    lost_probes_ = 0;
    awaits_probe_ = false;
    next_probe_ = now + kProbeInterval;
  }
  const auto cleared =
      std::erase_if(suspicion_.lost, [size](ByteCount lost) { return lost <= size; });
  // Most of them were lost for some other reason.
  if (suspicion_.lost.size() <= cleared) {
    suspicion_ = {};
    return;
  }
  suspicion_.largest_arrived = std::max(suspicion_.largest_arrived, size);
  suspicion_.small_losses += static_cast<int>(cleared);
  suspicion_.turns += std::exchange(suspicion_.was_lost, false) ? 1 : 0;
  ++suspicion_.arrived;
  look_for_black_hole();
}

void PathMtu::note_loss(ByteCount size, Time now) {
  if (!limit_ || size <= *limit_) {
    const bool is_small = size <= std::max(suspicion_.largest_arrived, next_guess());
    suspicion_.small_losses += is_small && !suspicion_.lost.empty() ? 1 : 0;
    suspicion_.was_lost |= !is_small;
    if (!is_small && suspicion_.lost.size() < 4 * kFewestLosses) {
      suspicion_.lost.push_back(size);
    }
  } else if (size <= *limit_ + kLongestStep && size < too_large_.value_or(ByteCount::max()) &&
             std::exchange(awaits_probe_, false)) {
    next_probe_ = now + kProbeInterval;
    if (++lost_probes_ == kMostProbes) {
      too_large_ = size;
      refused_at_ = now;
      lost_probes_ = 0;
    }
  }
}

// The size to fall back on.
ByteCount PathMtu::next_guess() const {
  constexpr ByteCount kBaseSize(576);  // that every IPv4 host must take (RFC 791)
  constexpr ByteCount kLeastSize(256);
  return limit_ && *limit_ <= kBaseSize ? kLeastSize : kBaseSize;
}

// An outage or a radio's bursts lose small packets as they do large ones.
void PathMtu::look_for_black_hole() {
  constexpr int kFewestTurns = 6;
  constexpr int kArrivalsALoss = 4;  // of the small packets, at the least
  if (suspicion_.lost.size() < kFewestLosses || suspicion_.turns < kFewestTurns ||
      suspicion_.arrived < kArrivalsALoss * suspicion_.small_losses) {
    return;
  }
  const ByteCount limit = std::max(suspicion_.largest_arrived, next_guess());
  *this = {};
  limit_ = limit;
}

}  // namespace triage::transport
