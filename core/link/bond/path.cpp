#include "core/link/bond/path.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstRoundTrip = 200ms;  // until one is measured: that of a slow cellular link
// An answer is overdue after another round trip, or this: a lost report, and a lost last packet.
constexpr Duration kShortestPathTimeout = 70ms;
// A ping shows the loss of the last packets. At 25 pictures a second, the next picture does that.
constexpr Duration kTailPingWait = 45ms;
// A ping and its report take about 150 bytes together.
constexpr Duration kIdlePingInterval = 250ms;
constexpr Duration kBackupPingInterval = 1s;
constexpr Duration kSuspectPingInterval = 30ms;
// After this long, a path that comes back is likely to be on another cell.
constexpr Duration kLongOutage = 1s;
constexpr Duration kLongestWakeUp = 20ms;  // after a timer, on a machine that is not overloaded
constexpr std::size_t kMostUnansweredPings = 64;
constexpr Duration kReportWait = 30ms;  // the longest that a receiver keeps word of a packet

}  // namespace

Path::Path(const wire::PathSettings& settings, std::uint16_t first_number, Time now,
           const RateTuning& tuning, Log log)
    : settings_(settings),
      tuning_(&tuning),
      log_(log),
      is_tagged_(true),
      next_number_(first_number),
      next_ping_number_(first_number),
      last_sent_(now - kBackupPingInterval),
      last_answer_(now),
      counted_at_(now) {}

void Path::send(wire::Packet& packet, InFlight flight, bool is_gated) {
  const Time now = flight.sent;
  if (is_tagged_) {
    const bool is_padding = packet.rtp()->header.payload_type == wire::kProbePayloadType;
    flight.ssrc = wire::report_ssrc_of(settings_.id);
    flight.sequence = next_number_++;
    flight.answer_due = now + trip_of(flight.size, now) + round_trip() / 2;
    packet.add_path_tag({settings_.id,
                         is_padding ? wire::PathTag::Kind::kPadding : wire::PathTag::Kind::kStream,
                         flight.sequence});
    count_sent(flight.size, now);
  }
  controller_.note_sent(flight, is_gated);
  last_sent_ = now;
}

void Path::send_ping(wire::Packet& packet, ByteCount size, Time now) {
  if (pings_.size() == kMostUnansweredPings) {
    pings_.pop_front();
  }
  pings_.push_back({next_ping_number_, now});
  packet.add_path_tag({settings_.id, wire::PathTag::Kind::kPing, next_ping_number_++});
  count_sent(size, now);
  last_ping_ = now;
}

void Path::count_sent(ByteCount size, Time now) {
  cap_.count(size, settings_.max_kbit_per_second, now);
  bytes_ += size;
  sent_.add(size, now);
}

// A path keeps its order, so word of a packet or a ping settles all that left before it.
std::vector<Delivery> Path::hear(const wire::Feedback& feedback, Time now) {
  std::vector<Delivery> settled = controller_.hear(feedback, now);
  if (!is_tagged_) {
    follow_mtu(settled, now);
    return settled;
  }
  if (!settled.empty()) {
    note_answer(settled.back().sent, *settled.back().age, now);
  }
  if (const std::optional<Time> ping_sent = hear_pings(*feedback.arrivals, now)) {
    std::ranges::copy(controller_.settle_before(*ping_sent, *feedback.arrivals, now),
                      std::back_inserter(settled));
  }
  for (Delivery& packet : settled) {
    count(packet, now);
  }
  if (has_delivered_) {
    follow_mtu(settled, now);
  }
  if (!settled.empty()) {
    measure_report_delay(settled.front(), now);
  }
  controller_.note_losses(tally_, now);
  // While it still delivers what was held up, a new packet would wait behind that.
  const std::deque<InFlight>& flight = controller_.in_flight();
  if (suspect_since_ && last_answer_ == now &&
      (flight.empty() || flight.front().answer_due + kReportWait > now)) {
    recover(now);
  }
  return settled;
}

void Path::advance(ByteRate stream_rate, Time now) {
  if (is_tagged_) {
    controller_.join_bond(stream_rate);
  }
  controller_.advance(now);
  // The scheduler has held this end up, so the answer may be waiting in the socket.
  if (const std::optional<Time> due = suspicion_at();
      due && now - *due > kLongestWakeUp && now - *due < RateController::kLongestHoldUp) {
    excused_until_ = now + RateController::kTimeToRead;
  }
  if (suspicion_at().value_or(Time::max()) <= now) {
    log_.change("path ", +settings_.id, " is suspect: it has not answered for ",
                now - last_answer_);
    suspect_since_ = now;
    has_delivered_late_ = false;
  }
}

std::vector<MediaId> Path::give_up() {
  const std::deque<InFlight>& flight = controller_.in_flight();
  std::vector<MediaId> media;
  for (auto packet = std::ranges::lower_bound(flight, given_up_before_, {}, &InFlight::order);
       packet != flight.end(); ++packet) {
    given_up_before_ = packet->order + 1;
    if (packet->media) {
      media.push_back(*packet->media);
    }
  }
  return media;
}

std::optional<Time> Path::next_ping() const {
  constexpr int kBackoffDivisor = 8;

  if (!is_tagged_) {
    return std::nullopt;
  }
  const Time last = std::max(last_sent_, last_ping_);
  Duration wait = idle_ping_interval();
  if (suspect_since_) {
    wait = std::clamp((last - *suspect_since_) / kBackoffDivisor, kSuspectPingInterval,
                      kIdlePingInterval);
  } else if (packets_in_flight() > 0) {
    wait = last_ping_ < last_sent_ ? kTailPingWait : std::max(kTailPingWait, round_trip());
  }
  return std::max(last + wait, cap_opens());
}

std::optional<Time> Path::suspicion_at() const {
  constexpr int kPingsMissed = 4;

  if (suspect_since_ || !is_tagged_) {
    return std::nullopt;
  }
  if (packets_in_flight() == 0) {
    return std::max(
        std::max(last_answer_, last_sent_) + round_trip() + kPingsMissed * idle_ping_interval(),
        excused_until_);
  }
  return std::max(
      std::max(controller_.in_flight().front().answer_due, last_answer_) + feedback_timeout(),
      excused_until_);
}

std::optional<Time> Path::next_send() const {
  const std::optional<Time> allowed = suspect_since_ ? std::nullopt : congestion().next_send;
  return allowed ? std::optional(std::max(*allowed, cap_opens())) : std::nullopt;
}

std::optional<ByteRate> Path::capacity() const {
  const std::optional<ByteRate> rate = congestion().capacity;
  return rate ? std::optional(capped(*rate)) : std::nullopt;
}

ByteRate Path::sustainable_rate() const {
  constexpr double kShareOfCap = 0.93;  // as of a steady link
  return std::min(congestion().sustainable_rate, kShareOfCap * capped(*congestion().capacity * 2));
}

Duration Path::round_trip() const {
  return round_trip_.least().value_or(kFirstRoundTrip);
}

Duration Path::trip_of(ByteCount size, Time now) const {
  const std::optional<ByteRate> rate = congestion().capacity;
  return round_trip() / 2 + congestion().backlog(now) + (rate ? time_for(size, *rate) : Duration());
}

void Path::follow_mtu(std::span<const Delivery> settled, Time now) {
  // Without arrival times, no packet has a fate of its own.
  if (settled.empty() || !congestion().has_arrival_times) {
    return;
  }
  for (const Delivery& packet : settled) {
    mtu_.add(packet, now);
  }
  // Only a status or a ping settles a packet after which none has arrived.
  if (settled.back().fate == Delivery::Fate::kLost) {
    mtu_.note_arrival(wire::kStatusSize, now);
  }
}

// Returns when the latest ping left that has newly arrived.
std::optional<Time> Path::hear_pings(const wire::Arrivals& arrivals, Time now) {
  if (arrivals.blocks.size() < 2) {
    return std::nullopt;
  }
  const wire::Arrivals::Block& block = arrivals.blocks.back();
  for (auto ping = pings_.rbegin(); ping != pings_.rend(); ++ping) {
    const int place = static_cast<std::int16_t>(ping->number - block.first);
    if (place >= 0 && place < std::ssize(block.packets) && block.packets[place]) {
      const Time sent = ping->sent;
      note_answer(sent, std::chrono::round<Duration>(*block.packets[place]), now);
      pings_.erase(pings_.begin(), ping.base());
      return sent;
    }
  }
  return std::nullopt;
}

void Path::note_answer(Time sent, Duration age, Time now) {
  round_trip_.add(std::max(now - sent - age, Duration()), now);
  last_answer_ = now;
}

// Word of a packet comes late if reports were lost. Its fate is unknown if both of its own were.
void Path::measure_report_delay(const Delivery& oldest, Time now) {
  constexpr Duration kLongestDelay = 200ms;  // so that one outage is soon forgotten
  constexpr int kReportsAveraged = 8;

  if (oldest.fate != Delivery::Fate::kLost) {
    const Duration delay = oldest.age.value_or(now - oldest.answer_due) - kReportWait;
    report_delay_ +=
        (std::clamp(delay, Duration(), kLongestDelay) - report_delay_) / kReportsAveraged;
  }
}

void Path::count(Delivery& packet, Time now) {
  constexpr double kKept = 0.997;  // for each packet: enough to tell 2% loss from none
  constexpr Duration kMemory = 10s;
  constexpr double kMissingLosses = 4;  // by chance, that happens once in 50 times

  // Reports start with the first packet that arrives.
  has_delivered_ |= packet.age.has_value();
  has_delivered_late_ |= packet.age && now - *packet.age > packet.sent + kLongOutage;
  packet.fate = has_delivered_ ? packet.fate : Delivery::Fate::kLost;
  if (!packet.age && packet.fate != Delivery::Fate::kLost) {
    return;
  }
  // An outage is no loss rate, and reports that were lost are no stall.
  const bool was_in_time =
      packet.age && now - *packet.age < packet.answer_due + kShortestPathTimeout;
  const bool is_stalled = (has_given_up(packet) || suspect_since_) && !was_in_time;
  const bool is_lost = !packet.age && !is_stalled;
  const double kept = kKept * faded(now - std::exchange(counted_at_, now), kMemory);
  settled_ = kept * settled_ + 1;
  lost_ = kept * lost_ + (is_lost ? 1 : 0);
  // Padding is all that a poor path gets, and would take many seconds to outweigh a loss that is
  // over.
  clean_padding_ = packet.age && !packet.media ? clean_padding_ + 1 : 0;
  lost_ /= clean_padding_ * loss() > kMissingLosses ? 2 : 1;
  stalled_ = kept * stalled_ + (is_stalled ? 1 : 0);
  ++tally_.expected;
  tally_.lost += is_lost ? 1 : 0;
  tally_.runs += is_lost && !was_lost_ ? 1 : 0;
  was_lost_ = is_lost;
}

Duration Path::idle_ping_interval() const {
  return settings_.is_backup ? kBackupPingInterval : kIdlePingInterval;
}

Duration Path::feedback_timeout() const {
  // With 60% of the reports lost, a path that works is then suspected less than once a minute.
  constexpr int kReportDelayWeight = 8;
  return std::max(round_trip() * 3 / 4, kShortestPathTimeout) + kReportDelayWeight * report_delay_;
}

void Path::recover(Time now) {
  const Duration outage = now - *std::exchange(suspect_since_, std::nullopt);
  log_.change("path ", +settings_.id, " answers again, after ", outage);
  // One that has delivered what it held is only slow, and its rate must not be forgotten.
  if (outage > kLongOutage && !has_delivered_late_) {
    controller_ = RateController(*tuning_, log_);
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
