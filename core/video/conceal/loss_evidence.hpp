#pragma once

#include <array>
#include <deque>

#include "core/video/conceal/display_slots.hpp"
#include "core/video/h264/slice_header.hpp"

namespace triage::conceal {

// Counts the pictures that are missing from the decoding times, while those keep a steady beat.
class DecodingBeat {
 public:
  // Takes every picture in decoding order.
  void note(const video::Timing& timing, bool is_field);
  // Just before the latest picture. Nothing if that has no decoding time.
  std::optional<int> missing_fields() const { return missing_fields_; }

 private:
  int count_missing(double seconds) const;

  std::optional<Time> previous_;
  int fields_since_ = 0;                // that came from `previous_` on
  std::deque<double> seconds_a_field_;  // of the recent intervals
  double declared_seconds_ = 0;         // of a field
  std::optional<int> missing_fields_;
};

// Tells a loss from an encoder's way of counting and a camera's way of keeping time. Neither counts
// nor times can be trusted alone, so a gap in the counts needs the word of the transport, or times
// that leave room for it.
class LossEvidence {
 public:
  // A jump in frame_num, as the standard reads it.
  struct Gap {
    const h264::Slice& slice;
    int size = 0;  // reference frames
    int frame_num_as_sent = 0;
    bool follows_reference = true;
    bool has_b_slices = false;
    bool may_be_meant = false;  // the SPS allows gaps, and the picture does not predict from it
    bool follows_edit = false;
    std::optional<Time> pts;
  };

  struct Verdict {
    int lost = 0;  // reference frames
    int own = 0;   // what the encoder adds to frame_num here, loss or no loss
  };

  // Call it first for every picture.
  void begin(const video::Timing& timing, bool is_field);
  // The transport or a hole shows a loss at this picture, or counts and times agree on one.
  void note_loss() {
    latest_loss_ = pictures_;
    has_lost_ = true;
  }
  // Takes every frame that is put out, once it has its slot.
  void note_output(const DisplaySlots& slots, bool restarts_counts, bool is_made);

  // Takes every frame that continues a sequence, also with a gap of 0, and learns from it.
  Verdict judge(const Gap& gap, const DisplaySlots& slots);
  // Those of the empty slots whose frames were lost. Learns from the others.
  std::vector<Order> lost_among(std::vector<Order> empty, const DisplaySlots& slots);
  // How many of the `frames` that the time leaves room for before an IDR were lost.
  Order lost_before_idr(Order frames, const DisplaySlots& slots) const;
  bool may_have_lost_a_field() const;

  bool is_loss_near() const;
  // Whether the encoder gives a disposable frame the frame_num of the latest reference.
  bool repeats_frame_num() const { return own_steps_[1][0] == -1; }

 private:
  bool times_agree(const Gap& gap, int lost, const DisplaySlots& slots) const;
  bool is_short_pause() const;
  bool is_within(std::optional<std::int64_t> picture, int pictures) const;
  bool is_habit(const std::deque<std::int64_t>& sightings) const;
  void note_sighting(std::deque<std::int64_t>& sightings) const;

  DecodingBeat beat_;
  // Moments are counts of pictures, since times may stand or jump.
  std::int64_t pictures_ = 0;
  bool has_lost_ = false;
  std::optional<std::int64_t> latest_loss_;
  // The highest slot at the latest loss, and at the latest short pause. A B frame comes after its
  // anchor, so none that was lost then belongs above it.
  std::optional<Order> loss_reach_;
  std::optional<Order> pause_reach_;
  std::deque<std::int64_t> own_frame_num_gaps_;
  std::deque<std::int64_t> own_order_gaps_;
  // By whether the frame before, and then the frame itself, is a reference.
  std::array<std::array<std::optional<int>, 2>, 2> own_steps_;
};

}  // namespace triage::conceal
