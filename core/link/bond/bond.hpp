#pragma once

#include <map>

#include "core/link/bond/copy_table.hpp"
#include "core/link/bond/path.hpp"
#include "core/link/bond/receiver_table.hpp"
#include "core/link/bond/shared_queue.hpp"
#include "core/link/rate/pacer.hpp"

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

// The media packets of one stream that may have to be sent again, by their sequence numbers.
struct Losses {
  std::vector<std::uint16_t> asked_for;  // by NACKs, which repeat themselves
  std::vector<std::uint16_t> lost;       // with all their copies, as the paths' reports show
  std::vector<std::uint16_t> on_failed_path;
  std::vector<std::pair<std::uint16_t, double>> at_risk;  // with the chance that a copy saves it
};

// A sender's link, of one to eight paths. It takes all feedback and gives each packet its path. The
// rest of the sender gets one estimate, with the sum of the paths' rates, and one list of losses.
class Bond {
 public:
  // A receiver of silent tracks reports about once a second.
  static constexpr Duration kTrackReportTimeout = std::chrono::seconds(4);

  struct Settings {
    Duration latency{};
    ByteCount wrapping;  // that each packet takes on the link beyond its wire size, with its tag
    bool controls_congestion = false;
    int untagged_kbit_per_second = 0;  // a cap for when no path of a bond is connected
    std::optional<ByteRate> max_rate;  // of all paths together
    ByteCount largest_packet;          // that the user allows, on the link
  };

  // It starts with one plain path.
  Bond(std::uint32_t media_ssrc, const RateTuning& tuning, Log log);
  Bond(const Bond&) = delete;
  Bond& operator=(const Bond&) = delete;

  void configure(const Settings& settings);
  // The link has these paths from now on, and all its packets have a tag.
  void set_paths(std::span<const wire::PathSettings> paths, Time now);
  ByteCount tag_size() const { return is_tagged_ ? wire::PathTag::kSize : ByteCount(); }

  // Call it before the rest, whenever time has passed. `waiting` is the video in the pacer.
  void advance(ByteCount waiting, Time now);
  std::optional<Time> deadline(Time probes_from) const;
  // The pings and the padding that are due, each with its path.
  std::vector<wire::Datagram> make_probes(Time now);
  Pacer::Gate gate() const;
  // Takes each datagram as it leaves the pacer.
  void send(wire::Datagram& datagram, Priority priority, Time now);

  // For a datagram that could not wait in the pacer.
  void count_sent(ByteCount size, wire::PathId path, Time now);

  bool is_on_path(const wire::Feedback& feedback) const;
  // Takes feedback that is known to be of this sender. Nothing unless it is a report of its own.
  std::optional<ReceiverTable::Verdict> hear(const wire::Feedback& feedback,
                                             const channel::LossModel& guess, Time arrival,
                                             Time now);
  // By the streams' SSRCs.
  std::map<std::uint32_t, Losses> take_losses() { return std::exchange(losses_, {}); }
  // Receivers report at this interval, and are forgotten when they have long failed to.
  LinkEstimate estimate(Duration report_interval, Time now);
  std::vector<SentPathStats> stats(Time now) const;

  // Of the path that takes the smallest packets. Null if none has a limit.
  const PathMtu* narrowest_mtu() const;
  // The padding that makes an MTU probe of a packet that has this size on the link, if one is due.
  // Tagged packets cannot have padding, so the probes of their paths come from make_probes().
  std::optional<ByteCount> take_mtu_padding(ByteCount size, Time now);

  // These are as in RateUpdate, for all the paths in use.
  bool is_limiting() const { return is_tagged_ ? is_needed_ : state() >= RateState::kLimited; }
  bool is_stalled() const { return state() >= RateState::kStalled; }
  bool is_silent() const { return state() == RateState::kSilent; }
  bool has_arrival_times() const;
  Duration overdue() const;
  Time last_sent() const { return last_sent_; }
  std::optional<ByteRate> capacity() const;
  ByteRate sustainable_rate() const;
  Duration backlog(Time now) const;
  Duration queue_delay() const;
  // By how much the slowest path in use trails the quickest.
  Duration skew() const;

 private:
  // A loss shows when the path's next packet comes, which is often in the next picture.
  static constexpr Duration kTimeToShowLoss = std::chrono::milliseconds(35);
  // A smaller chance of a flaw is not worth a second packet, however cheap bytes are.
  static constexpr double kLeastRisk = 0.002;

  struct Member : Path {
    using Path::Path;
    PathStanding standing = PathStanding::kActive;
    Time rests_until = Time::min();  // since it shares a queue with another
    wire::PathId rests_for = 0;
  };

  // Without tags, only congestion control has a use for what becomes of each packet.
  bool follows_packets() const { return is_tagged_ || settings_.controls_congestion; }
  void hear_path(const wire::Feedback& report, Time now);
  void note_failure(Member& path);

  void review_sharing(Time now);
  void review_standings(Time now);
  PathStanding standing_of(const Member& path, Time now) const;
  bool is_poor(const Member& path) const;
  void review_need(ByteCount waiting, Time now);

  std::optional<Time> gate_of(const Member& path) const;
  // The media packet that a datagram is, or is a retransmission of.
  std::optional<MediaId> media_in(const wire::Datagram& datagram) const;
  Member& choose(const wire::Datagram& datagram, Priority priority, std::optional<MediaId> media,
                 Time now);
  Member* choose_for_video(ByteCount size, std::optional<wire::PathId> avoided, Time now) const;
  void note_copy(MediaId media, bool is_first, const Member& path, Time now);
  wire::PathId last_to_fail() const;
  double risk_on(const Member& path, Time now) const;
  std::optional<Time> next_padding(const Member& path) const;

  RateState state() const;
  // A mean over the paths in use, by their capacities.
  double mean_of(const auto& figure) const;
  Duration mean_time(const auto& figure) const;
  double loss() const;

  std::uint32_t media_ssrc_;
  RateTuning tuning_;
  Log log_;
  Settings settings_;
  bool is_tagged_ = false;
  std::map<wire::PathId, Member> paths_;
  std::vector<Member*> active_;
  ReceiverTable video_receivers_;
  ReceiverTable track_receivers_;  // an older one numbers and counts these reports apart
  LeakyBucket untagged_cap_;
  CopyTable copies_;
  SharedQueueTest sharing_;
  std::map<std::uint32_t, Losses> losses_;

  RateMeter sent_{std::chrono::milliseconds(400)};
  std::uint64_t next_order_ = 0;
  std::uint16_t next_probe_ = 0;
  bool is_needed_ = false;                 // a limit on the source
  std::optional<ByteRate> last_capacity_;  // which stands while all paths are down
  Time now_;
  Time last_sent_;
  Time last_video_ = Time::min();
  Time last_padding_ = Time::min();
  Time last_active_;
  Time last_needed_;
};

}  // namespace triage::transport
