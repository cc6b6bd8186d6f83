// The sender's means: what `overhead` and `max-bitrate` allow, and the price that spends it.
#pragma once

#include <deque>
#include <optional>

#include "core/base/time.hpp"
#include "core/coding/allocate/price_finder.hpp"
#include "core/send/settings.hpp"

namespace triage::send {

// The encoder's rate at which the stream and this much repair fit `max-bitrate`; 0 without one.
int suggested_kbit_per_second(const Settings& settings, double overhead_percent);

class Budget {
 public:
  void configure(const Settings& settings);

  // Credits a picture that plain RFC 6184 would send in `plain` bytes.
  void earn(ByteCount plain, Duration picture_duration, Time now);
  void spend(ByteCount bytes, Time now);
  // Spends bytes that go at any price.
  void charge(ByteCount bytes, Time now);
  // For bytes that another budget pays for.
  void count_under_cap(ByteCount bytes, Time now);
  // Gives up savings beyond a short spell of the stream, which bounds the peak rate. Call it when
  // all that was sent so far has had its chance of parity.
  void limit_savings();
  // From now on, that limit is what the overhead brings in this time.
  void save_only_for(std::optional<Duration> spell) { savings_spell_ = spell; }

  // What parity may take now. Parity never overdraws the budget.
  ByteCount savings() const;
  // What may still be sent in this second under `max-bitrate`.
  std::optional<ByteCount> room_under_cap() const;
  // The first pictures say little about the rate: the very first is a key picture.
  bool knows_rate() const { return recent_seconds_ > 0.25; }
  // Both in bytes a second.
  double plain_rate() const { return recent_seconds_ > 0 ? recent_plain_ / recent_seconds_ : 0; }
  std::optional<double> cap_rate() const;
  // Whether the settings leave less than the plain stream needs.
  bool is_short() const;

  // What the stream itself takes, and what must go with it.
  void record_stream(const allocate::Demand& demand);
  void record_answer(const allocate::Demand& demand) { prices_.record(demand); }
  // `share` of what a block of parity would buy as the price falls.
  void record_parity(std::span<const allocate::Demand> steps, double share);
  allocate::Price price() const;
  // Slices that are worth less than this are not sent.
  allocate::Price discard_price() const;

 private:
  struct Spending {
    Time when;
    ByteCount bytes;
  };

  double income_rate() const;
  allocate::Price trading_price() const;
  double planned_cap_rate() const;
  double steered_rate(double income_rate, double savings) const;
  double savings_limit() const;

  Settings settings_;
  std::optional<Duration> savings_spell_;
  std::optional<Time> last_picture_;
  // Sums over the recent past, which fade together with the recorded demand.
  double recent_plain_ = 0;
  double recent_stream_ = 0;
  double recent_seconds_ = 0;
  allocate::PriceFinder prices_;

  // Leaky buckets, in bytes.
  double overhead_savings_ = 0;
  double cap_savings_ = 0;
  double last_savings_ = 0;  // of the emptier one, when all that had left was paid for

  std::deque<Spending> last_second_;
  ByteCount spent_last_second_;
};

}  // namespace triage::send
