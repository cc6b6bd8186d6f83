#pragma once

#include "core/video/conceal/concealed_picture.hpp"
#include "core/video/conceal/loss_evidence.hpp"
#include "core/video/conceal/picture_concealer.hpp"
#include "core/video/conceal/scene_cuts.hpp"
#include "core/video/nal/access_unit.hpp"

namespace triage::conceal {

// Makes the pictures that are missing from an H.264 stream, and numbers the others so that the
// decoder sees no gap. After a lost IDR the numbers stay shifted until the next one.
class SequenceConcealer {
 public:
  // `next` is as it was sent, if it has come already.
  ConcealedPicture conceal(ReceivedPicture& picture, const Arrival& arrival,
                           std::optional<ReceivedPicture> next);
  // The pictures that are missing among the last ones.
  std::vector<MadePicture> finish();
  void set_hurried(bool is_hurried) { is_hurried_ = is_hurried; }

  std::optional<Duration> frame_duration() const { return slots_.frame_duration(); }
  // Of the latest picture.
  int macroblocks_a_frame() const { return model_ ? model_->sps().frame_size_in_mbs() : 0; }

 private:
  enum class Role { kReference, kDisposable };

  bool continues_sequence(const h264::Sps& sps) const;
  bool is_stray(const ReceivedPicture& picture, const Arrival& arrival) const;
  bool holds_last_picture(const ReceivedPicture& picture, const Arrival& arrival);
  bool has_past(const ReceivedPicture& idr) const;
  bool may_be_meant_gap(const h264::Slice& slice) const;
  int lost_references(const ReceivedPicture& picture, const Arrival& arrival);
  void note_loss();

  bool prepare_idr(ReceivedPicture& picture, const Arrival& arrival, bool is_scene_cut);
  void start_without_idr(ReceivedPicture& picture, const Arrival& arrival);
  void bridge_gap(ReceivedPicture& picture, const Arrival& arrival);
  Order make_references(ReceivedPicture& picture, int gap, Order order, std::optional<Time> pts);
  bool has_lost_its_slot(const h264::Slice& slice) const;
  void make_frames_before_idr(std::optional<Time> pts);
  void renumber(ReceivedPicture& picture, const h264::SliceHeader& as_sent) const;
  void move_to(ReceivedPicture& picture, Order order);
  Order place_of(const h264::Slice& slice) const;
  Order disposable_place(const h264::Slice& slice, std::optional<Time> pts) const;

  void make_second_field();
  void make_first_field(const ReceivedPicture& picture, std::optional<Time> pts);
  void fill_slots(const std::vector<Order>& orders);
  void make_frame(Order order, Role role, const ReceivedPicture* next = nullptr);
  h264::Slice blank_slice(Role role) const;
  void make(const h264::Slice& slice, Order order, std::optional<Time> pts,
            const ReceivedPicture* next = nullptr);
  void note_output(const ReceivedPicture& picture, DisplaySlots::Frame frame);

  PictureConcealer pictures_;
  DisplaySlots slots_;
  SceneCuts cuts_;
  LossEvidence evidence_;
  Audience audience_ = Audience::kRecorder;
  bool is_hurried_ = false;
  std::vector<MadePicture> made_;

  std::optional<h264::Slice> model_;  // of the latest picture, whose sets the decoder holds
  h264::SliceHeader previous_as_sent_;
  std::optional<Time> previous_pts_;
  bool is_clock_running_ = false;  // the latest picture had a time of its own
  h264::SliceHeader previous_output_;
  h264::Structure first_field_ = h264::Structure::kTopField;
  h264::SliceHeader as_sent_;  // of the picture being concealed

  int frame_num_shift_ = 0;
  int order_shift_ = 0;
  int own_step_ = 0;  // what the encoder added to the frame_num of the picture being concealed

  int held_ = 0;             // pictures in a row that were left out for the last one
  bool is_damaged_ = false;  // since the latest intact IDR
};

}  // namespace triage::conceal
