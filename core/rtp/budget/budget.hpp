#pragma once

#include <optional>

#include "core/base/time.hpp"
#include "core/rtp/budget/caps.hpp"
#include "core/rtp/budget/pricer.hpp"
#include "core/rtp/budget/token_bucket.hpp"

namespace triage::transport {

struct BudgetLimits {
  double overhead_percent = 0;
  int max_kbit_per_second = 0;  // 0 for no cap
  ByteCount mtu;
  // Savings are limited to what the overhead brings in this time, instead of the usual.
  std::optional<Duration> savings_spell;
  ByteCount reserve;  // of the savings, up to half, that parity leaves to retransmission

  // The encoder's rate at which the stream and this overhead fit the cap; 0 without one.
  int suggested_kbit_per_second() const;
};

// What a session may send under `overhead` and `max-bitrate`, and at what price. Each of the two
// limits is a token bucket.
class Budget {
 public:
  void configure(const BudgetLimits& limits);

  // Credits a picture that plain RTP would send in `plain` bytes.
  void earn(ByteCount plain, Duration picture_duration, Time now);
  void spend(ByteCount bytes, Time now);
  // Spends bytes that go at any price.
  void charge(ByteCount bytes, Time now);
  // The same for a status packet, unless that would leave a thin stream nothing for repair.
  void charge_status(ByteCount bytes, Time now);
  // For bytes that another budget pays for.
  void count_under_cap(ByteCount bytes, Time now);
  // Sound and data come first under the cap. Their rate is in bytes a second.
  void set_track_rate(double rate) { track_rate_ = rate; }
  // An encoder that follows the cap passes it only for a moment, so its pictures may wait this long
  // for room before they are trimmed. Nothing for any other source.
  void set_wait_for_cap(std::optional<Duration> wait) { wait_for_cap_ = wait; }
  void count_track(ByteCount bytes, Time now) { cap_.count(bytes, now); }
  // Gives up savings beyond a short spell of the stream, which bounds the peak rate. Call it when
  // all that was sent so far has had its chance of parity.
  void limit_savings();

  // What congestion control has found: the worth of a byte on the link, and whether its queue is
  // too long for parity to be in time.
  void follow_link(allocate::Price price, bool is_full) {
    link_price_ = price;
    is_link_full_ = is_full;
  }

  // What repair may take now. Repair never overdraws the budget.
  ByteCount savings() const;
  // Retransmission may also borrow what the first pictures have had no time to save.
  ByteCount retransmission_allowance() const;
  // What discarding could add to the savings, once `unpaid` bytes are paid for.
  ByteCount room_for_savings(ByteCount unpaid) const;
  // What may still be sent in this second under `max-bitrate`.
  std::optional<ByteCount> room_under_cap() const;
  std::optional<ByteCount> room_for_picture() const;
  bool knows_rate() const;
  // Both in bytes a second.
  double plain_rate() const { return recent_seconds_ > 0 ? recent_plain_ / recent_seconds_ : 0; }
  std::optional<double> cap_rate() const;
  // Whether the limits leave less than the plain stream needs.
  bool is_short() const;

  // Takes all demand, whether it was met or not.
  Pricer& pricer() { return pricer_; }
  // `share` of what a block of parity would buy as the price falls.
  void record_parity(std::span<const allocate::Demand> steps, double share);
  allocate::Price price() const { return std::max(own_price(), link_price_); }
  allocate::Price retransmission_price() const;
  // Slices that are worth less than this are not sent.
  allocate::Price discard_price() const;

 private:
  allocate::Price own_price() const { return pricer_.price(supply()); }
  Pricer::Supply supply() const;
  double planned_cap_rate() const;
  double savings_limit() const;
  double least_savings_limit() const;
  bool is_thin() const;
  double reserve() const;
  double tokens() const;
  double advance() const;
  double scarcity(double savings) const;

  BudgetLimits limits_;
  std::optional<Time> last_picture_;
  // Sums over the recent past, which fade together with the recorded demand.
  double recent_plain_ = 0;
  double recent_seconds_ = 0;
  double recent_pictures_ = 0;
  double all_plain_ = 0;  // bytes, since the start
  double opening_plain_ = 0;
  std::uint64_t pictures_ = 0;
  Pricer pricer_;
  TokenBucket overhead_bucket_;
  TokenBucket cap_bucket_;
  double settled_savings_ = 0;  // in the emptier bucket, when all that had left was paid for
  RateCap cap_;
  double track_rate_ = 0;
  allocate::Price link_price_ = 0;
  bool is_link_full_ = false;
  std::optional<Duration> wait_for_cap_;
};

}  // namespace triage::transport
