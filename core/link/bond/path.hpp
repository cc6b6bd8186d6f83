#pragma once

#include "core/link/bond/path_ledger.hpp"
#include "core/link/rate/rate_controller.hpp"
#include "core/rtp/wire/path.hpp"

namespace triage::transport {

// One path of a bonded link, as its sender knows it.
class Path {
 public:
  Path(const wire::PathSettings& settings, std::uint16_t first_number, Time now, Log log);
  void configure(const wire::PathSettings& settings) { settings_ = settings; }

  // Both give the tag of a packet that leaves now. `size` is that on the link.
  wire::PathTag send(ByteCount size, std::uint64_t order, std::optional<std::uint16_t> media,
                     Time now);
  wire::PathTag ping(ByteCount size, Time now);
  // Takes one of its reports.
  std::vector<PathLedger::Settled> hear(const wire::Feedback& report, Time now);
  // `stream_rate` is that of all paths, any of which may have to carry it alone.
  void advance(ByteRate stream_rate, Time now);
  // What is in flight, once.
  std::vector<PathLedger::Entry> give_up() { return ledger_.give_up(); }

  Time next_ping() const;
  // When it will be suspected, unless a report comes first.
  std::optional<Time> suspicion_at() const;
  std::optional<Time> suspect_since() const { return suspect_since_; }
  std::optional<Time> next_send() const;
  Time cap_opens() const { return capped_until_; }
  Time last_sent() const { return last_sent_; }
  std::size_t packets_in_flight() const { return ledger_.packets().size(); }

  const wire::PathSettings& settings() const { return settings_; }
  const RateController& controller() const { return controller_; }
  // Both under its cap.
  std::optional<ByteRate> capacity() const;
  ByteRate sustainable_rate() const;
  // Without any queue.
  Duration round_trip() const;
  // Until the last byte of a packet that left now would arrive.
  Duration trip_of(ByteCount size, Time now) const;
  // Recent shares of its packets: those that were lost, and those that a stall held up.
  double loss() const { return share_of(lost_); }
  double stalled_share() const { return share_of(stalled_); }
  ByteCount bytes() const { return bytes_; }
  ByteRate rate(Time now) const { return sent_.rate(now); }

 private:
  void count(const PathLedger::Settled& packet, Time now);
  void note_round_trip(Duration sample, Time now);
  void recover(Time now);
  ByteRate capped(ByteRate rate) const;
  double share_of(double packets) const;

  wire::PathSettings settings_;
  Log log_;
  RateController controller_;
  PathLedger ledger_;
  std::uint16_t next_number_;
  std::uint16_t next_ping_number_;
  Time last_sent_;
  Time last_ping_ = Time::min();
  Time last_answer_;
  Time capped_until_ = Time::min();
  std::optional<Time> suspect_since_;

  // The shortest of the spell before, and of the present one.
  std::array<std::optional<Duration>, 2> round_trips_;
  Time spell_start_;
  wire::LossTally tally_;
  bool was_lost_ = false;
  // In packets, which fade together.
  double settled_ = 0;
  double lost_ = 0;
  double stalled_ = 0;
  Time counted_at_;
  ByteCount bytes_;
  RateMeter sent_{std::chrono::seconds(1)};
};

}  // namespace triage::transport
