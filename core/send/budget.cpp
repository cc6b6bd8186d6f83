#include "core/send/budget.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/wire/rtp.hpp"

namespace triage::send {
namespace {

using namespace std::chrono_literals;

// Spans several GOPs, so that the price does not follow the importance up and down inside one.
constexpr double kMemorySeconds = 6.0;
// A surplus or a debt is worked off over about this long.
constexpr double kSteeringSeconds = 1.5;
// Savings, as seconds of the plain stream. Any second exceeds its budget by at most this share.
constexpr double kMostSavedSeconds = 0.17;
// A debt that discarding cannot pay, from parameter sets say, is forgiven past this.
constexpr double kMostOwedSeconds = 1;
// Planning for a little less than the cap leaves room for key pictures.
constexpr double kPlannedShareOfCap = 0.93;

}  // namespace

int suggested_kbit_per_second(const Settings& settings, double overhead_percent) {
  // Packets are four fifths full on average.
  const double packet = 0.8 * settings.mtu.real();
  const double video_share = packet / (packet + wire::wire_size(ByteCount()).real());
  return static_cast<int>(kPlannedShareOfCap * settings.max_kbit_per_second * video_share /
                          (1 + std::max(overhead_percent, 0.0) / 100));
}

void Budget::configure(const Settings& settings) {
  if (settings.max_kbit_per_second != settings_.max_kbit_per_second) {
    cap_savings_ = 0;
  }
  settings_ = settings;
}

void Budget::earn(ByteCount plain, Duration picture_duration, Time now) {
  const Duration elapsed = last_picture_ ? now - *last_picture_ : picture_duration;
  last_picture_ = now;
  const double seconds = to_seconds(std::clamp<Duration>(elapsed, 100us, 1s));
  const double kept = std::exp(-seconds / kMemorySeconds);
  prices_.fade(kept);
  recent_plain_ = recent_plain_ * kept + plain.real();
  recent_stream_ *= kept;
  recent_seconds_ = recent_seconds_ * kept + seconds;

  const double most_owed = kMostOwedSeconds * plain_rate();
  overhead_savings_ = std::max(overhead_savings_, -most_owed) +
                      plain.real() * (1 + settings_.overhead_percent / 100);
  cap_savings_ = std::max(cap_savings_, -most_owed) + planned_cap_rate() * seconds;

  count_under_cap(ByteCount(), now);
}

void Budget::spend(ByteCount bytes, Time now) {
  overhead_savings_ -= bytes.real();
  count_under_cap(bytes, now);
}

void Budget::charge(ByteCount bytes, Time now) {
  record_stream({std::numeric_limits<allocate::Price>::infinity(), bytes});
  spend(bytes, now);
}

void Budget::count_under_cap(ByteCount bytes, Time now) {
  cap_savings_ -= bytes.real();
  while (!last_second_.empty() && last_second_.front().when <= now - 1s) {
    spent_last_second_ -= last_second_.front().bytes;
    last_second_.pop_front();
  }
  spent_last_second_ += bytes;
  if (last_second_.empty() || last_second_.back().when != now) {
    last_second_.push_back({now, ByteCount()});
  }
  last_second_.back().bytes += bytes;
}

void Budget::limit_savings() {
  overhead_savings_ = std::min(overhead_savings_, savings_limit());
  cap_savings_ = std::min(cap_savings_, savings_limit());
  last_savings_ = room_under_cap() ? std::min(overhead_savings_, cap_savings_) : overhead_savings_;
}

ByteCount Budget::savings() const {
  const std::optional<ByteCount> room = room_under_cap();
  const double saved =
      room ? std::min({overhead_savings_, cap_savings_, room->real()}) : overhead_savings_;
  return ByteCount(static_cast<std::int64_t>(std::max(saved, 0.0)));
}

std::optional<ByteCount> Budget::room_under_cap() const {
  if (settings_.max_kbit_per_second == 0) {
    return std::nullopt;
  }
  return ByteCount(std::llround(settings_.max_kbit_per_second * kBytesAKilobit)) -
         spent_last_second_;
}

std::optional<double> Budget::cap_rate() const {
  return settings_.max_kbit_per_second > 0
             ? std::optional(settings_.max_kbit_per_second * kBytesAKilobit)
             : std::nullopt;
}

bool Budget::is_short() const {
  return settings_.overhead_percent < 0 ||
         (room_under_cap() && knows_rate() && planned_cap_rate() < plain_rate());
}

void Budget::record_stream(const allocate::Demand& demand) {
  prices_.record(demand);
  recent_stream_ += demand.bytes.real();
}

void Budget::record_parity(std::span<const allocate::Demand> steps, double share) {
  // The first picture is worth more than any savings can buy. What it goes without must not raise
  // the price for those after it.
  double room = knows_rate() ? std::numeric_limits<double>::infinity() : savings().real();
  for (const auto& [worth, bytes] : steps) {
    const double counted = std::min(share * bytes.real(), room);
    prices_.record({worth, ByteCount(std::llround(counted))});
    room -= counted;
  }
}

allocate::Price Budget::price() const {
  return prices_.price_for(steered_rate(income_rate(), last_savings_) * recent_seconds_);
}

allocate::Price Budget::discard_price() const {
  // Importance falls through a GOP, so until one has passed, each slice looks the least so far.
  constexpr double kSecondsToKnowWorth = 1.2;
  if (!is_short()) {
    return recent_seconds_ > kSecondsToKnowWorth ? trading_price() : 0;
  }
  // A discard whose bytes the savings cannot hold buys nothing.
  return knows_rate() ? price() * std::clamp(2 * (1 - last_savings_ / savings_limit()), 0.0, 1.0)
                      : 0;
}

double Budget::income_rate() const {
  const double rate = plain_rate() * (1 + settings_.overhead_percent / 100);
  return room_under_cap() ? std::min(rate, planned_cap_rate()) : rate;
}

// Status packets, parameter sets and the savings for one packet can each outweigh a thin stream's
// overhead. Its slices pay for none of those, and only for repair that is then sent.
allocate::Price Budget::trading_price() const {
  const bool is_thin = kMostSavedSeconds * plain_rate() < 2 * settings_.mtu.real();
  if (!is_thin || settings_.overhead_percent <= 0) {
    return price();
  }
  return recent_stream_ < income_rate() * recent_seconds_
             ? std::min(price(), prices_.price_for(recent_stream_))
             : 0;
}

double Budget::planned_cap_rate() const {
  return kPlannedShareOfCap * settings_.max_kbit_per_second * kBytesAKilobit;
}

double Budget::steered_rate(double income_rate, double savings) const {
  // Half full, the bucket can both pay for an important block and keep what a dull one leaves.
  // It starts empty, and is filled as the past that the price rests on grows.
  const double grown = std::clamp(2 * recent_seconds_ / kMemorySeconds, 0.2, 1.0);
  // A debt is not hurried, or the first key picture would cost all the pictures after it.
  const double surplus = (std::max(savings, 0.0) - grown * savings_limit() / 2) / grown;
  return income_rate + (surplus + std::min(savings, 0.0)) / kSteeringSeconds;
}

double Budget::savings_limit() const {
  // A thin stream must still be able to save up for a parity packet.
  const double seconds = savings_spell_
                             ? to_seconds(*savings_spell_) * settings_.overhead_percent / 100
                             : kMostSavedSeconds;
  return std::max(seconds * plain_rate(), 2 * settings_.mtu.real());
}

}  // namespace triage::send
