// Picture order counts (8.2.1).
#pragma once

#include "core/video/h264/slice_header.hpp"

namespace triage::h264 {

using video::Order;

// Of the top and the bottom field. A field picture gives both the same count.
using FieldOrders = std::array<Order, 2>;

constexpr Order order_of(const FieldOrders& orders, Structure structure) {
  return structure == Structure::kFrame ? std::min(orders[0], orders[1])
                                        : orders[static_cast<std::size_t>(structure)];
}

class PictureOrder {
 public:
  // The counts that the next picture would have with this header.
  FieldOrders peek(const SliceHeader& header, const Sps& sps) const;
  void advance(const SliceHeader& header, const Sps& sps);

 private:
  Order frame_num_offset(const SliceHeader& header, const Sps& sps) const;

  Order previous_reference_ = 0;  // prevPicOrderCntMsb + prevPicOrderCntLsb
  Order previous_frame_num_offset_ = 0;
  int previous_frame_num_ = 0;
};

}  // namespace triage::h264
