// What became of each picture and frame, judged by what was made and what was released.
#pragma once

#include <unordered_map>

#include "core/rtp/stream/receive_context.hpp"
#include "core/rtp/track/frame.hpp"
#include "sim/loop.hpp"

namespace triage::sim {

// What a player's sink forgives before it drops a picture, with the time to decode it.
constexpr Duration kGrace = std::chrono::milliseconds(50);

// The one meaning of late.
struct Deadline {
  Duration latency{};
  Duration link_delay{};
  Duration grace = kGrace;

  Duration allowed() const { return latency + link_delay + grace; }
  bool is_late(Time made, Time released) const { return released - made > allowed(); }
};

// Of a picture, a frame of sound or a buffer of data.
struct Fate {
  Time made;
  ByteCount size;  // on the link, without repair
  // From its making to its release and to its presentation time, less the link's own delay.
  std::optional<Duration> delay;
  Duration playout_delay{};
  bool is_in_time = false;
  bool is_whole = false;   // no part was lost, and none was trimmed away
  bool is_healed = false;  // it became whole after its release

  bool is_harmed() const { return !is_in_time || !is_whole; }
};

// The fates of one track, in the order of making. Each span is of the times of making.
struct Fates {
  std::span<const Fate> in(Span span) const;
  // Both are no number if nothing was made. A share that is late holds what never came.
  double harmed_share(Span span = {}) const;
  double late_share(Span span = {}) const;
  std::size_t made() const { return all.size(); }
  std::size_t released() const;
  std::size_t unharmed() const;
  std::size_t healed() const;
  Duration longest_delay(Span span = {}) const;
  Duration longest_playout_delay(Span span = {}) const;
  // In kbit/s, of what was not harmed.
  double goodput(Span span) const;
  // A model of the mean squared error of video: that of coding at each picture's size, or of harm.
  double modelled_error(Span span) const;

  std::vector<Fate> all;
};

// It knows pictures and frames by their bytes, so no two of a track may be alike.
class Judge {
 public:
  // Something was released that was never made, or out of its order.
  struct Fault {
    Time time;
    std::string text;
  };

  // Presentation times are on the receiver's clock, and all others are true.
  explicit Judge(const Deadline& deadline, const Clock& receiver_clock = {})
      : deadline_(deadline), clock_(receiver_clock) {}

  void note_made(const transport::SourcePicture& picture);
  void note_made(const transport::TrackFrame& frame);
  // A picture that was never encoded counts as one that never came.
  void note_skipped(Time time) { video_.fates.all.push_back({time}); }
  // Both return null for what they do not know, and the second for a gap.
  const Fate* note_released(const transport::ReceivedPicture& picture, Time now);
  const Fate* note_released(const transport::ReceivedFrame& received, Time now);
  // For a new receiver, which may release again what the one before it did.
  void start_over();
  // The viewer has joined anew, so its next run may start at a keyframe that it has seen.
  void expect_run() { expects_run_ = true; }
  // Frees the record of what was made before this time, which must never be released any more.
  void forget_before(Time time);

  const Fates& video() const { return video_.fates; }
  const Fates& track(transport::TrackId id) const { return tracks_[id].fates; }
  const std::vector<Fault>& faults() const { return faults_; }

 private:
  // A slice, or a whole frame.
  struct Part {
    std::int64_t number = 0;  // of its picture or frame
    std::size_t place = 0;
    std::size_t count = 0;  // of the parts beside it, and itself
  };
  struct Track {
    void add(std::span<const Bytes> units, Time made);
    Fate& at(std::int64_t number) { return fates.all[static_cast<std::size_t>(number - first)]; }
    void forget_before(Time time);

    Fates fates;
    std::unordered_map<std::uint64_t, Part> parts;  // by digest
    std::int64_t first = 0;                         // the number of the first fate
    std::int64_t last_released = -1;
  };

  std::optional<Part> identify(const Track& track, const std::vector<ByteView>& units,
                               const std::string& name, Time now);
  const Fate* release(Track& track, std::int64_t number, bool is_whole, Time presentation,
                      const std::string& name, Time now);

  Deadline deadline_;
  Clock clock_;
  Track video_;
  std::int64_t run_ = 0;  // of the latest picture
  bool expects_run_ = false;
  mutable std::map<transport::TrackId, Track> tracks_;  // each from when it is first named
  std::vector<Fault> faults_;
};

}  // namespace triage::sim
