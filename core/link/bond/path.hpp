#pragma once

#include <deque>

#include "core/base/windowed_minimum.hpp"
#include "core/link/bond/path_mtu.hpp"
#include "core/link/rate/rate_controller.hpp"
#include "core/rtp/budget/caps.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// One path of a link, as its sender knows it. A tagged path numbers its own packets, and pings find
// out whether it works. A plain one is judged by the feedback on the streams, as any receiver
// gives.
class Path {
 public:
  // `tuning` must outlive it.
  Path(const RateTuning& tuning, Log log) : tuning_(&tuning), log_(log) {}
  // A tagged path.
  Path(const wire::PathSettings& settings, std::uint16_t first_number, Time now,
       const RateTuning& tuning, Log log);
  void configure(const wire::PathSettings& settings) { settings_ = settings; }

  // Each takes a packet that leaves now. Its size in `flight` is that on the link.
  void send(wire::Packet& packet, InFlight flight, bool is_gated);
  void send_ping(wire::Packet& packet, ByteCount size, Time now);
  void count_sent(ByteCount size, Time now);

  // Returns the packets whose fate the feedback settles.
  std::vector<Delivery> hear(const wire::Feedback& feedback, Time now);
  // `stream_rate` is that of all paths, any of which may have to carry it alone.
  void advance(ByteRate stream_rate, Time now);
  void note_backlog(ByteCount waiting, Time now) { controller_.note_backlog(waiting, now); }
  // Returns the media that is in flight, once.
  std::vector<MediaId> give_up();
  bool has_given_up(const Delivery& packet) const { return packet.order < given_up_before_; }

  std::optional<Time> next_ping() const;
  // When it will be suspected, unless a report comes first.
  std::optional<Time> suspicion_at() const;
  std::optional<Time> suspect_since() const { return suspect_since_; }
  std::optional<Time> next_send() const;
  Time cap_opens() const { return cap_.opens(); }
  LeakyBucket& cap() { return cap_; }
  PathMtu& mtu() { return mtu_; }
  const PathMtu& mtu() const { return mtu_; }
  Time last_sent() const { return last_sent_; }
  std::size_t packets_in_flight() const { return controller_.in_flight().size(); }

  const wire::PathSettings& settings() const { return settings_; }
  const RateUpdate& congestion() const { return controller_.update(); }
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
  struct Ping {
    std::uint16_t number = 0;
    Time sent;
  };

  void follow_mtu(std::span<const Delivery> settled, Time now);
  std::optional<Time> hear_pings(const wire::Arrivals& arrivals, Time now);
  void note_answer(Time sent, Duration age, Time now);
  void measure_report_delay(const Delivery& oldest, Time now);
  void count(Delivery& packet, Time now);
  Duration idle_ping_interval() const;
  Duration feedback_timeout() const;
  void recover(Time now);
  ByteRate capped(ByteRate rate) const;
  double share_of(double packets) const;

  wire::PathSettings settings_;
  const RateTuning* tuning_;
  Log log_;
  RateController controller_{*tuning_, log_};
  bool is_tagged_ = false;
  std::uint16_t next_number_ = 0;
  std::uint16_t next_ping_number_ = 0;
  std::deque<Ping> pings_;  // that have no answer yet
  std::uint64_t given_up_before_ = 0;

  Time last_sent_;
  Time last_ping_ = Time::min();
  Time last_answer_;
  Time excused_until_ = Time::min();
  LeakyBucket cap_;
  PathMtu mtu_;
  std::optional<Time> suspect_since_;
  WindowedMinimum round_trip_{std::chrono::seconds(5), 2};
  Duration report_delay_{};  // that lost reports add, on average

  wire::LossTally tally_;
  bool was_lost_ = false;
  int clean_padding_ = 0;  // packets in a row
  bool has_delivered_ = false;
  bool has_delivered_late_ = false;  // since it became suspect
  // In packets, which fade together.
  double settled_ = 0;
  double lost_ = 0;
  double stalled_ = 0;
  Time counted_at_;

  ByteCount bytes_;
  RateMeter sent_{std::chrono::seconds(1)};
};

}  // namespace triage::transport
