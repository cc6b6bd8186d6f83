#include "core/video/h264/decoding_state.hpp"

namespace triage::h264 {
namespace {

std::pair<int, int> size_of(const Slice& slice) {
  return {slice.sps().width_in_mbs(), slice.sps().frame_height_in_mbs()};
}

}  // namespace

bool DecodingState::is_second_field(const Slice& slice) const {
  const SliceHeader& header = slice.header;
  return awaits_second_field() && header.structure() == opposite(current_.structure) &&
         !header.is_idr() && header.frame_num == current_.frame_num &&
         header.is_reference() == current_is_reference_ && size_of(slice) == current_size_;
}

int DecodingState::frame_num_gap(const Slice& slice) const {
  if (slice.header.is_idr() || !previous_ref_frame_num_ || is_second_field(slice)) {
    return 0;
  }
  return (slice.header.frame_num - next_frame_num(slice.sps())) & (slice.sps().max_frame_num() - 1);
}

int DecodingState::next_frame_num(const Sps& sps) const {
  return (previous_ref_frame_num_.value_or(-1) + 1) & (sps.max_frame_num() - 1);
}

void DecodingState::begin(const Slice& slice) {
  const SliceHeader& header = slice.header;
  if (is_second_field(slice)) {
    const auto parity = static_cast<std::size_t>(header.structure());
    current_.orders[parity] = peek_orders(slice)[parity];
    current_.structure = header.structure();
    current_.is_second_field = true;
    return;
  }
  fill_gap(slice);
  current_ = {
      .id = static_cast<FrameId>(frames_++),
      .structure = header.structure(),
      .frame_num = header.frame_num,
      .max_frame_num = slice.sps().max_frame_num(),
      .orders = peek_orders(slice),
  };
  current_is_reference_ = header.is_reference();
  current_size_ = size_of(slice);
}

void DecodingState::finish(const Slice& slice) {
  const SliceHeader& header = slice.header;
  order_.advance(header, slice.sps());
  if (!header.is_reference()) {
    return;
  }
  buffer_.store(current_, header, slice.sps());
  if (header.drops_all_references()) {
    current_.frame_num = 0;
    current_.orders = {current_.orders[0] - current_.order(),
                       current_.orders[1] - current_.order()};
  }
  previous_ref_frame_num_ = current_.frame_num;
}

// 8.2.5.2
void DecodingState::fill_gap(const Slice& slice) {
  const Sps& sps = slice.sps();
  if (slice.header.frame_num == previous_ref_frame_num_) {
    return;
  }
  // Earlier frames would only pass through the buffer.
  for (int distance = std::min(frame_num_gap(slice), kMostReferenceFrames); distance > 0;
       --distance) {
    const int frame_num = (slice.header.frame_num - distance) & (sps.max_frame_num() - 1);
    buffer_.store({.frame_num = frame_num, .max_frame_num = sps.max_frame_num()}, {}, sps);
    previous_ref_frame_num_ = frame_num;
  }
}

}  // namespace triage::h264
