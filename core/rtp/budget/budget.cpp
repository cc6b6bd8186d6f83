#include "core/rtp/budget/budget.hpp"

#include <cmath>
#include <limits>

#include "core/rtp/budget/rate_meter.hpp"
#include "core/rtp/wire/rtp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Savings, as seconds of the plain stream. Any second exceeds its budget by at most this share:
// more would buy better protection for keyframes, with a higher peak rate.
constexpr double kMostSavedSeconds = 0.17;
// A debt that discarding cannot pay, from parameter sets say, is forgiven past this.
constexpr double kMostOwedSeconds = 1;
// The first pictures say little about the rate: the very first is a keyframe.
constexpr double kSecondsToKnowRate = 0.25;
// Importance falls through a GOP, so until one has passed, each slice looks the least so far.
constexpr double kSecondsToKnowWorth = 1.2;
// A usual GOP. At five pictures a second or fewer, the price never rests on so many.
constexpr double kPicturesToKnowWorth = 31;
// A picture counts for this long at least, so that a burst has a rate, and at most, so that a pause
// does not erase the past.
constexpr Duration kShortestPicture = 100us;
constexpr Duration kLongestPicture = 1s;
// Retransmission may borrow half of these, which at 30 a second is more than the savings can be.
constexpr std::uint64_t kOpeningPictures = 12;
// In bytes a second: about the most that a thin stream's status packets take.
constexpr double kStatusRate = 450;

}  // namespace

int BudgetLimits::suggested_kbit_per_second() const {
  const double packet = 0.8 * mtu.real();  // packets are four fifths full on average
  const double video_share = packet / (packet + wire::wire_size(ByteCount()).real());
  return static_cast<int>(RateCap::kPlannedShare * max_kbit_per_second * video_share /
                          (1 + std::max(overhead_percent, 0.0) / 100));
}

void Budget::configure(const BudgetLimits& limits) {
  if (limits.max_kbit_per_second != limits_.max_kbit_per_second) {
    cap_bucket_ = {};
  }
  limits_ = limits;
}

void Budget::earn(ByteCount plain, Duration picture_duration, Time now) {
  const Duration elapsed = last_picture_ ? now - *last_picture_ : picture_duration;
  last_picture_ = now;
  const double seconds = to_seconds(std::clamp(elapsed, kShortestPicture, kLongestPicture));
  const double kept = std::exp(-seconds / Pricer::kMemorySeconds);
  pricer_.fade(kept);
  recent_plain_ = recent_plain_ * kept + plain.real();
  // A backlog that comes at once is no faster stream.
  const double least = to_seconds(std::min(picture_duration, kLongestPicture)) / 2;
  recent_seconds_ = recent_seconds_ * kept + std::max(seconds, least);
  recent_pictures_ = recent_pictures_ * kept + 1;
  all_plain_ += plain.real();
  opening_plain_ = ++pictures_ <= kOpeningPictures ? all_plain_ : opening_plain_;

  overhead_bucket_.forgive_debt_past(kMostOwedSeconds * plain_rate());
  overhead_bucket_.fill(plain.real() * (1 + limits_.overhead_percent / 100));
  cap_bucket_.forgive_debt_past(kMostOwedSeconds * plain_rate());
  cap_bucket_.fill(planned_cap_rate() * seconds);
  cap_.count(ByteCount(), now);
}

void Budget::spend(ByteCount bytes, Time now) {
  overhead_bucket_.take(bytes);
  count_under_cap(bytes, now);
}

void Budget::charge(ByteCount bytes, Time now) {
  pricer_.record({std::numeric_limits<allocate::Price>::infinity(), bytes});
  spend(bytes, now);
}

void Budget::charge_status(ByteCount bytes, Time now) {
  // The overhead pays only from what it brings in beyond kStatusRate, which is kept for repair.
  const double income = plain_rate() * limits_.overhead_percent / 100;
  const double share = is_thin() ? std::clamp(income / kStatusRate - 1, 0.0, 1.0) : 1;
  const ByteCount paid(std::llround(share * bytes.real()));
  charge(paid, now);
  count_under_cap(bytes - paid, now);
}

void Budget::count_under_cap(ByteCount bytes, Time now) {
  cap_bucket_.take(bytes);
  cap_.count(bytes, now);
}

void Budget::limit_savings() {
  overhead_bucket_.limit_to(savings_limit());
  cap_bucket_.limit_to(savings_limit());
  settled_savings_ = tokens();
}

ByteCount Budget::savings() const {
  if (is_link_full_) {
    return {};
  }
  const std::optional<ByteCount> room = room_under_cap();
  const ByteCount credit = room ? std::min({overhead_bucket_.credit(), cap_bucket_.credit(), *room})
                                : overhead_bucket_.credit();
  return std::max(credit - ByteCount(std::llround(reserve())), ByteCount());
}

ByteCount Budget::retransmission_allowance() const {
  const ByteCount allowance(static_cast<std::int64_t>(tokens() + advance()));
  return std::max(std::min(allowance, room_under_cap().value_or(allowance)), ByteCount());
}

ByteCount Budget::room_for_savings(ByteCount unpaid) const {
  return ByteCount(static_cast<std::int64_t>(savings_limit() - tokens())) + unpaid;
}

std::optional<ByteCount> Budget::room_under_cap() const {
  return cap_rate() ? std::optional(cap_.room(*cap_rate())) : std::nullopt;
}

std::optional<ByteCount> Budget::room_for_picture() const {
  const double stretch = 1 + to_seconds(wait_for_cap_.value_or(Duration()));
  return cap_rate() ? std::optional(cap_.room(stretch * *cap_rate())) : std::nullopt;
}

bool Budget::knows_rate() const {
  return recent_seconds_ > kSecondsToKnowRate;
}

std::optional<double> Budget::cap_rate() const {
  return limits_.max_kbit_per_second > 0
             ? std::optional(limits_.max_kbit_per_second * kBytesAKilobit)
             : std::nullopt;
}

bool Budget::is_short() const {
  return limits_.overhead_percent < 0 ||
         (cap_rate() && !wait_for_cap_ && knows_rate() && planned_cap_rate() < plain_rate());
}

void Budget::record_parity(std::span<const allocate::Demand> steps, double share) {
  // The first picture is worth more than any savings can buy. What it goes without must not raise
  // the price for those after it.
  double room = knows_rate() ? std::numeric_limits<double>::infinity() : savings().real();
  for (const auto& [worth, bytes] : steps) {
    const double counted = std::min(share * bytes.real(), room);
    pricer_.record({worth, ByteCount(std::llround(counted))});
    room -= counted;
  }
}

allocate::Price Budget::retransmission_price() const {
  return std::max(advance() > 0 ? 0 : own_price() * scarcity(tokens()), link_price_);
}

allocate::Price Budget::discard_price() const {
  if (is_short()) {
    return knows_rate() ? own_price() * scarcity(settled_savings_) : 0;
  }
  const bool knows_worth =
      recent_seconds_ > kSecondsToKnowWorth && recent_pictures_ > kPicturesToKnowWorth;
  // A thin stream's parity is little more than a copy, which gains less than an estimate errs by.
  return knows_worth && !is_thin() ? own_price() * scarcity(settled_savings_) : 0;
}

Pricer::Supply Budget::supply() const {
  const double rate = plain_rate() * (1 + limits_.overhead_percent / 100);
  return {cap_rate() ? std::min(rate, planned_cap_rate()) : rate, recent_seconds_,
          settled_savings_ - reserve(), savings_limit() - reserve()};
}

double Budget::planned_cap_rate() const {
  return left_by_tracks(RateCap::kPlannedShare * limits_.max_kbit_per_second * kBytesAKilobit,
                        track_rate_);
}

double Budget::savings_limit() const {
  const double seconds = limits_.savings_spell
                             ? to_seconds(*limits_.savings_spell) * limits_.overhead_percent / 100
                             : kMostSavedSeconds;
  return std::max(seconds * plain_rate(), least_savings_limit());
}

bool Budget::is_thin() const {
  return kMostSavedSeconds * plain_rate() < least_savings_limit() && limits_.overhead_percent > 0;
}

double Budget::reserve() const {
  return std::min(limits_.reserve.real(), savings_limit() / 2);
}

// A thin stream must still be able to save up for a parity packet.
double Budget::least_savings_limit() const {
  return 2 * limits_.mtu.real();
}

// In the emptier bucket.
double Budget::tokens() const {
  return cap_rate() ? std::min(overhead_bucket_.tokens(), cap_bucket_.tokens())
                    : overhead_bucket_.tokens();
}

// It shrinks as the overhead brings in the same, so the two never pass a full bucket.
double Budget::advance() const {
  if (limits_.overhead_percent <= 0 || is_short()) {
    return 0;
  }
  // At first the rate is that of a keyframe, and says little.
  const double wanted =
      std::min(savings_limit(), std::max(opening_plain_ / 2, least_savings_limit()));
  return std::max(wanted - all_plain_ * limits_.overhead_percent / 100, 0.0);
}

// The price rests on demand, some of which can never be met. Bytes that the bucket is about to
// lose are free whatever it says.
double Budget::scarcity(double savings) const {
  return std::clamp(2 * (1 - savings / savings_limit()), 0.0, 1.0);
}

}  // namespace triage::transport
