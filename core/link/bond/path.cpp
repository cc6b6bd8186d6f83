#include "core/link/bond/path.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstRoundTrip = 200ms;  // until one is measured: that of a slow cellular link
// An answer is overdue after another round trip, or this: a lost report, and a lost last packet.
constexpr Duration kLeastPathPatience = 70ms;
// A ping shows the loss of the last packets. At 25 pictures a second, the next picture does that.
constexpr Duration kTailPingWait = 45ms;
// A ping and its report take about 150 bytes together.
constexpr Duration kIdlePingInterval = 250ms;
constexpr Duration kBackupPingInterval = 1s;
constexpr Duration kSuspectPingInterval = 30ms;
// After this long, a path that comes back is likely to be on another cell.
constexpr Duration kLongOutage = 1s;
constexpr Duration kRoundTripSpell = 5s;
constexpr Duration kCapBurst = 20ms;  // that a cap lets a path make up for

}  // namespace

Path::Path(const wire::PathSettings& settings, std::uint16_t first_number, Time now, Log log)
    : settings_(settings),
      log_(log),
      controller_(log),
      next_number_(first_number),
      next_ping_number_(first_number),
      last_sent_(now - kBackupPingInterval),
      last_answer_(now),
      spell_start_(now),
      counted_at_(now) {}

wire::PathTag Path::send(ByteCount size, std::uint64_t order, std::optional<std::uint16_t> media,
                         Time now) {
  ledger_.add({next_number_, now, now + trip_of(size, now) + round_trip() / 2, order, media});
  controller_.note_sent({wire::report_ssrc_of(settings_.id), next_number_, now, size});
  if (settings_.max_kbit_per_second > 0) {
    capped_until_ = std::max(capped_until_, now - kCapBurst) +
                    time_for(size, settings_.max_kbit_per_second * kBytesAKilobit);
  }
  last_sent_ = now;
  bytes_ += size;
  sent_.add(size, now);
  return {settings_.id, wire::PathTag::Kind::kStream, next_number_++};
}

wire::PathTag Path::ping(ByteCount size, Time now) {
  bytes_ += size;
  sent_.add(size, now);
  ledger_.add_ping(next_ping_number_, now);
  last_ping_ = now;
  return {settings_.id, wire::PathTag::Kind::kPing, next_ping_number_++};
}

std::vector<PathLedger::Settled> Path::hear(const wire::Feedback& report, Time now) {
  PathLedger::Answer answer = ledger_.read(*report.arrivals, now);
  for (const PathLedger::Settled& packet : answer.packets) {
    count(packet, now);
  }
  wire::Feedback tallied = report;
  tallied.has_tally = true;
  tallied.tally = tally_;
  controller_.hear(tallied, now);
  if (answer.ping_sent) {
    controller_.settle_before(*answer.ping_sent, now);
  }
  if (answer.round_trip) {
    note_round_trip(*answer.round_trip, now);
    last_answer_ = now;
  }
  // While it still delivers what was held up, a new packet would wait behind that.
  if (suspect_since_ && answer.round_trip && ledger_.packets().empty()) {
    recover(now);
  }
  return std::move(answer.packets);
}

void Path::advance(ByteRate stream_rate, Time now) {
  controller_.join_bond(stream_rate);
  controller_.advance(now);
  if (suspicion_at().value_or(Time::max()) <= now) {
    log_.change("path ", +settings_.id, " is suspect: it has not answered for ",
                now - last_answer_);
    suspect_since_ = now;
  }
}

Time Path::next_ping() const {
  const Time last = std::max(last_sent_, last_ping_);
  if (suspect_since_) {
    constexpr int kBackoffDivisor = 8;
    return last + std::clamp((last - *suspect_since_) / kBackoffDivisor, kSuspectPingInterval,
                             kIdlePingInterval);
  }
  if (!ledger_.packets().empty()) {
    return last + (last_ping_ < last_sent_ ? kTailPingWait : std::max(kTailPingWait, round_trip()));
  }
  return last + (settings_.is_backup ? kBackupPingInterval : kIdlePingInterval);
}

std::optional<Time> Path::suspicion_at() const {
  if (suspect_since_) {
    return std::nullopt;
  }
  if (ledger_.packets().empty()) {
    constexpr int kPingsMissed = 4;
    return std::max(last_answer_, last_sent_) + round_trip() +
           kPingsMissed * (settings_.is_backup ? kBackupPingInterval : kIdlePingInterval);
  }
  return std::max(ledger_.packets().front().answer_due, last_answer_) +
         std::max(round_trip() * 3 / 4, kLeastPathPatience);
}

std::optional<Time> Path::next_send() const {
  const std::optional<Time> allowed = suspect_since_ ? std::nullopt : controller_.next_send();
  return allowed ? std::optional(std::max(*allowed, capped_until_)) : std::nullopt;
}

std::optional<ByteRate> Path::capacity() const {
  const std::optional<ByteRate> rate = controller_.capacity();
  return rate ? std::optional(capped(*rate)) : std::nullopt;
}

ByteRate Path::sustainable_rate() const {
  constexpr double kShareOfCap = 0.93;  // as of a steady link
  return std::min(controller_.sustainable_rate(),
                  kShareOfCap * capped(*controller_.capacity() * 2));
}

Duration Path::round_trip() const {
  const auto [before, present] = round_trips_;
  return present ? std::min(before.value_or(*present), *present) : kFirstRoundTrip;
}

Duration Path::trip_of(ByteCount size, Time now) const {
  const std::optional<ByteRate> rate = controller_.capacity();
  return round_trip() / 2 + controller_.backlog(now) + (rate ? time_for(size, *rate) : Duration());
}

void Path::count(const PathLedger::Settled& packet, Time now) {
  constexpr double kKept = 0.997;  // for each packet: enough to tell 2% loss from none
  constexpr Duration kMemory = 10s;
  const double kept = kKept * faded(now - std::exchange(counted_at_, now), kMemory);
  // An outage is no loss rate.
  const bool is_stalled = packet.entry.is_given_up || suspect_since_;
  const bool is_lost = !packet.arrival && !is_stalled;
  settled_ = kept * settled_ + 1;
  lost_ = kept * lost_ + (is_lost ? 1 : 0);
  stalled_ = kept * stalled_ + (is_stalled ? 1 : 0);
  ++tally_.expected;
  tally_.lost += is_lost ? 1 : 0;
  tally_.runs += is_lost && !was_lost_ ? 1 : 0;
  was_lost_ = is_lost;
}

void Path::note_round_trip(Duration sample, Time now) {
  auto& [before, present] = round_trips_;
  if (now - spell_start_ > kRoundTripSpell) {
    before = std::exchange(present, std::nullopt);
    spell_start_ = now;
  }
  present = std::min(present.value_or(sample), sample);
}

void Path::recover(Time now) {
  const Duration outage = now - *std::exchange(suspect_since_, std::nullopt);
  log_.change("path ", +settings_.id, " answers again, after ", outage);
  if (outage > kLongOutage) {
    controller_ = RateController(log_);
  }
}

ByteRate Path::capped(ByteRate rate) const {
  return settings_.max_kbit_per_second > 0
             ? std::min(rate, settings_.max_kbit_per_second * kBytesAKilobit)
             : rate;
}

double Path::share_of(double packets) const {
  constexpr double kDoubt = 8;  // packets, so that the first loss does not condemn a path
  return packets / (settled_ + kDoubt);
}

}  // namespace triage::transport
