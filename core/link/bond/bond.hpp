#pragma once

#include <map>
#include <utility>

#include "core/link/bond/copy_table.hpp"
#include "core/link/bond/path.hpp"
#include "core/link/bond/shared_queue.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// From the best to the worst. The stream takes all paths of the best standing that any has.
enum class PathStanding { kActive, kShared, kBackup, kPoor, kDown };

struct SentPathStats {
  wire::PathId id = 0;
  PathStanding standing = PathStanding::kDown;  // kActive for each that is in use
  ByteCount bytes;                              // on the link
  ByteRate rate = 0;
  ByteRate capacity = 0;  // 0 while it is unknown
  double loss = 0;        // the recent share
  Duration round_trip{};
  Duration queue_delay{};
};

// Several paths as one link. It chooses a path for each packet, and finds the packets that must be
// sent again. To the rest of the sender it is a link with the sum of the paths' rates.
class Bond final : public LinkModel {
 public:
  struct Conditions {
    Duration latency{};
    ByteCount wrapping;  // that each packet takes on the link beyond its wire size, with its tag
    ByteCount waiting;   // in the pacer
    bool controls_congestion = true;
  };
  // Media sequence numbers.
  struct Losses {
    std::vector<std::uint16_t> lost;
    std::vector<std::uint16_t> stranded;  // on a path that has stalled or gone
  };

  Bond(std::uint32_t media_ssrc, Log log) : media_ssrc_(media_ssrc), log_(log) {}

  void set_paths(std::span<const wire::PathSettings> paths, Time now);
  // Call it before the rest, whenever time has passed.
  void advance(const Conditions& conditions, Time now);
  // False if the feedback is no report on a path.
  bool hear(const wire::Feedback& feedback, Time now);
  Losses take_losses() { return std::exchange(losses_, {}); }
  std::optional<Time> deadline() const;

  // Gives a packet of the video its path and its tag.
  void route(wire::Datagram& datagram, Time now);
  // Does so for all that have no path yet: sound, data and RTCP. Adds the probes that are due.
  void route_rest(std::vector<wire::Datagram>& datagrams, Time now);
  // The chance that a packet which has just taken this path will miss its deadline, if a copy on
  // another could prevent that.
  double risk_on(wire::PathId path) const;

  // These three are of the paths in use. The last is by how much the slowest trails the quickest.
  double loss() const;
  Duration retry_time() const;
  Duration skew() const;
  std::vector<SentPathStats> stats(Time now) const;

  bool is_limiting() const override { return is_limiting_; }
  std::optional<Time> next_send() const override;
  bool is_stalled() const override { return active_.empty(); }
  bool is_trickling() const override { return false; }
  Duration overdue() const override { return is_stalled() ? now_ - last_active_ : Duration(); }
  Time last_sent() const override { return last_sent_; }
  bool has_arrival_times() const override { return true; }
  std::optional<ByteRate> capacity() const override;
  ByteRate sustainable_rate() const override;
  Duration backlog(Time now) const override;
  Duration queue_delay() const override;
  Duration round_trip() const override { return retry_time(); }

 private:
  struct Member : Path {
    using Path::Path;

    PathStanding standing = PathStanding::kActive;
    Time rests_until = Time::min();  // since it shares a queue with another
    wire::PathId rests_for = 0;
  };

  void review_sharing(Time now);
  void review_standings(Time now);
  PathStanding standing_of(const Member& path, Time now) const;
  bool is_poor(const Member& path) const;
  void review_need(Time now);
  void strand(Member& path);
  std::optional<Time> gate_of(const Member& path) const;
  Member* choose(ByteCount size, std::optional<wire::PathId> avoided, Time now) const;
  Member* quickest();
  void send(wire::Datagram& datagram, Member& path, std::optional<std::uint16_t> media, Time now);
  std::optional<Time> next_padding(const Member& path) const;
  void add_probes(std::vector<wire::Datagram>& datagrams, Time now);
  wire::Datagram make_probe(ByteCount payload);
  // A mean over the paths in use, by their capacities.
  double mean_of(const auto& figure) const;

  std::uint32_t media_ssrc_;
  Log log_;
  Conditions conditions_;
  std::map<wire::PathId, Member> paths_;
  std::vector<Member*> active_;
  CopyTable copies_;
  SharedQueueTest sharing_;
  Losses losses_;
  RateMeter sent_{std::chrono::milliseconds(400)};
  std::uint64_t next_order_ = 0;
  std::uint16_t next_probe_ = 0;
  bool is_limiting_ = false;
  std::optional<ByteRate> last_capacity_;  // which stands while all paths are down
  Time now_;
  Time last_sent_;
  Time last_active_;
  Time last_needed_;
};

}  // namespace triage::transport
