// What a decoder carries from one picture to the next, without the pixels.
#pragma once

#include "core/video/h264/reference_lists.hpp"

namespace triage::h264 {

class DecodingState {
 public:
  // These three look at a picture that has not begun, through any of its slices.
  bool is_second_field(const Slice& slice) const;
  // The number of reference frames that its frame_num says are missing before it.
  int frame_num_gap(const Slice& slice) const;
  FieldOrders peek_orders(const Slice& slice) const {
    return order_.peek(slice.header, slice.sps());
  }

  // Of the next frame, if none is missing.
  int next_frame_num(const Sps& sps) const;
  // Whether the latest picture is a field that has no partner yet.
  bool awaits_second_field() const { return current_.is_field() && !current_.is_second_field; }

  void begin(const Slice& slice);
  ReferenceLists lists(const SliceHeader& header) const {
    return build_lists(buffer_, current_, header);
  }
  void finish(const Slice& slice);

  const CurrentPicture& current() const { return current_; }
  const ReferenceBuffer& buffer() const { return buffer_; }

 private:
  void fill_gap(const Slice& slice);

  PictureOrder order_;
  ReferenceBuffer buffer_;
  CurrentPicture current_;
  bool current_is_reference_ = false;
  std::pair<int, int> current_size_;  // in macroblocks
  std::optional<int> previous_ref_frame_num_;
  std::int64_t frames_ = 0;
};

}  // namespace triage::h264
