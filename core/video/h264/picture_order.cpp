#include "core/video/h264/picture_order.hpp"

#include <numeric>

namespace triage::h264 {
namespace {

// 8.2.1.2
Order expected_order(Order frame_count, const SliceHeader& header, const Sps& sps) {
  const std::vector<int>& cycle = sps.offset_for_ref_frame;
  // The standard keeps counts to 32 bits. This bound keeps those of a broken stream to 64.
  const Order frames = (frame_count - (header.is_reference() ? 0 : 1)) % (Order{1} << 30);
  Order expected = header.is_reference() ? 0 : sps.offset_for_non_ref_pic;
  if (frames > 0 && !cycle.empty()) {
    const auto [cycles, place] = std::div(frames - 1, Order{std::ssize(cycle)});
    expected += cycles * std::accumulate(cycle.begin(), cycle.end(), Order{0});
    expected += std::accumulate(cycle.begin(), cycle.begin() + place + 1, Order{0});
  }
  return expected;
}

}  // namespace

FieldOrders PictureOrder::peek(const SliceHeader& header, const Sps& sps) const {
  if (sps.pic_order_cnt_type == 0) {
    const Order first = video::nearest_order(header.is_idr() ? 0 : previous_reference_,
                                             header.pic_order_cnt_lsb, sps.max_pic_order_cnt_lsb());
    return {first, first + header.delta_pic_order_cnt_bottom};
  }
  const Order frame_count = frame_num_offset(header, sps) + header.frame_num;
  if (sps.pic_order_cnt_type == 2) {
    const Order order = 2 * frame_count - (header.is_reference() ? 0 : 1);
    return {order, order};
  }
  const Order top = expected_order(frame_count, header, sps) + header.delta_pic_order_cnt[0];
  const Order bottom = top + sps.offset_for_top_to_bottom_field + header.delta_pic_order_cnt[1];
  return {header.structure() == Structure::kBottomField ? bottom : top,
          header.structure() == Structure::kTopField ? top : bottom};
}

void PictureOrder::advance(const SliceHeader& header, const Sps& sps) {
  const FieldOrders orders = peek(header, sps);
  if (header.drops_all_references()) {
    *this = {};
    previous_reference_ = orders[0] - order_of(orders, Structure::kFrame);
    return;
  }
  if (header.is_reference()) {
    previous_reference_ = orders[0];
  }
  previous_frame_num_offset_ = frame_num_offset(header, sps);
  previous_frame_num_ = header.frame_num;
}

Order PictureOrder::frame_num_offset(const SliceHeader& header, const Sps& sps) const {
  if (header.is_idr()) {
    return 0;
  }
  return previous_frame_num_offset_ +
         (previous_frame_num_ > header.frame_num ? sps.max_frame_num() : 0);
}

}  // namespace triage::h264
