#pragma once

#include "core/video/conceal/h265/picture_writer.hpp"
#include "core/video/conceal/loss_evidence.hpp"

namespace triage::conceal {

// Makes the pictures that are missing from an H.265 stream. A reference picture set names every
// picture that is still needed, so a lost reference shows in the next picture that comes. Where the
// order counts no longer fit, as after a lost IDR picture, they stay shifted until the next one.
class H265Concealer {
 public:
  explicit H265Concealer(Salvage salvage = Salvage::kLegal) : salvage_(salvage) {}
  Salvage salvage() const { return salvage_; }

  ConcealedPicture conceal(const h265::Picture& picture, const video::AccessUnit& unit,
                           const Arrival& arrival, Reading reading);
  // The pictures that are missing among the last ones.
  std::vector<MadePicture> finish();
  void end_sequence() { state_.end_sequence(); }

  std::optional<Duration> frame_duration() const { return slots_.frame_duration(); }
  // Whether anything was concealed since the latest whole keyframe.
  bool is_damaged() const { return is_damaged_; }

  // Whether it is the VPS or the SPS of the latest picture.
  bool is_of_sequence(const Bytes& set) const;

 private:
  bool continues_sequence(const h265::Slice& slice) const;
  bool is_stray(const h265::PictureHeader& header, const Arrival& arrival) const;
  void note_loss();

  // Each of these returns false for a picture that has no place.
  bool place(PlacedPicture& picture, const SoundSlices& sound, const Arrival& arrival);
  bool start_without_keyframe(PlacedPicture& picture, const Arrival& arrival);
  bool bridge_gap(PlacedPicture& picture, const Arrival& arrival);
  bool move_ahead(PlacedPicture& picture, std::optional<Order> by_time, std::optional<Time> pts);

  void renumber(PlacedPicture& picture) const;
  void mend_motion(PlacedPicture& picture, const SoundSlices& sound) const;
  void set_order(PlacedPicture& picture, Order order) const;
  std::vector<Order> lost_references(const PlacedPicture& picture) const;
  bool is_free(Order order) const;
  Order longest_gap() const;
  void make_frames_before_idr(std::optional<Time> pts, bool may_be_led);
  void make_references(const PlacedPicture& picture, std::optional<Time> pts);
  void fill_slots(std::vector<Order> orders, const h265::ReferenceSet& needed);
  void make_frame(Order order, const h265::ReferenceSet& needed);
  void add_made(const PlacedPicture& picture, std::optional<Time> pts);
  h265::ReferenceSet sources_for(const h265::PictureHeader& header) const;
  h265::NalType type_at(Order order, h265::NalType trailing) const;
  void note_output(const PlacedPicture& picture, DisplaySlots::Frame frame);

  Salvage salvage_;
  HoleFinder holes_;
  h265::DecodingState state_;  // the decoder's
  DisplaySlots slots_;
  LossEvidence evidence_;
  Audience audience_ = Audience::kRecorder;
  std::vector<MadePicture> made_;
  int made_in_a_row_ = 0;

  std::optional<h265::Slice> model_;  // of the latest picture, whose sets the decoder holds
  h265::PictureHeader previous_as_sent_;
  std::optional<Time> previous_pts_;
  Order shift_ = 0;                       // that is added to the order counts as they were sent
  Order leading_slots_ = 0;               // that lie open before the keyframe that is being placed
  Order sequence_start_ = 0;              // the count of its first picture
  Order keyframe_order_ = 0;              // of the latest IRAP picture
  std::optional<h265::NalType> leads_;    // its type, until a trailing picture has come
  std::optional<Order> unfilled_below_;   // slots there stand for no picture
  std::optional<Order> former_keyframe_;  // the latest that was lost, or made an ordinary picture
  int held_ = 0;                          // pictures in a row that were left out for the last one
  bool is_damaged_ = false;
};

}  // namespace triage::conceal
