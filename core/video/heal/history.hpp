#pragma once

#include "core/video/heal/timeline.hpp"

namespace triage::heal {

// The pictures from the oldest that late data may still improve, in decoding order.
class History {
 public:
  // Of the frames and the coded pictures. It is 30 frames at 4K.
  static constexpr ByteCount kMostBytes{384 << 20};

  // What one timeline has kept of a picture.
  struct Trace {
    std::shared_ptr<const Checkpoint> checkpoint;  // before it; only where it may improve
    std::optional<Outcome> outcome;
  };

  struct Entry {
    DeliveryPtr delivery;
    std::int64_t serial = 0;
    std::optional<std::uint64_t> id;
    bool is_decoded = false;
    bool is_revised = false;  // since a decoder last took it
    bool is_intact_idr = false;
    Trace shown;
    // These two belong to the timeline that is catching up.
    bool is_replayed = false;
    Trace replayed;
  };

  enum class Verdict {
    kTaken,
    kTooOld,  // or from before a keyframe, a restart or a change of size
    kRepeated,
    kDamaged,
  };

  std::deque<Entry>& entries() { return entries_; }
  const std::deque<Entry>& entries() const { return entries_; }
  std::int64_t next_serial() { return serials_++; }

  void add(DeliveryPtr delivery, std::optional<std::uint64_t> id);
  // `sets` are those of the timeline that is shown.
  Verdict revise(Delivery late, const video::ParameterSets& sets);
  // Late data for these is too old from now on.
  void forget_first(std::ptrdiff_t count);
  void clear();
  bool is_over_limit() const;
  // Frees the frames that only save work.
  void drop_outcomes();

 private:
  using Iterator = std::deque<Entry>::iterator;

  video::ParameterSets sets_before(const Iterator& entry, video::ParameterSets sets);
  Verdict insert(Delivery late, const Iterator& next);
  Verdict replace(Delivery late, const Iterator& first, const Iterator& end);

  std::deque<Entry> entries_;
  std::optional<PacketRange> forgotten_;  // the latest
  std::int64_t serials_ = 0;
};

}  // namespace triage::heal
