#include "core/video/h264/motion/colocated.hpp"

#include <algorithm>

namespace triage::h264 {
namespace {

int clipped_distance(Order distance) {
  return static_cast<int>(std::clamp<Order>(distance, -128, 127));
}

}  // namespace

Colocated::Colocated(const MotionField* field, const Slice& slice, const SliceMotion& motion)
    : field_(field != nullptr && field->fits(slice) ? field : nullptr),
      motion_(motion),
      is_field_picture_(slice.header.field_pic_flag) {
  if (!motion.lists[1].empty()) {
    const FieldOrders& orders = motion.lists[1].front().orders;
    const Order own = order_of(motion.orders, Structure::kFrame);
    nearer_parity_ = std::abs(orders[0] - own) < std::abs(orders[1] - own) ? 0 : 1;
  }
}

bool Colocated::is_still(const Place& place, int x, int y) const {
  const Block block = find(place, x, y);
  return block.ref_idx == 0 && std::abs(block.vector.x) <= 1 && std::abs(block.vector.y) <= 1 &&
         !motion_.lists[1].front().is_long_term;
}

Colocated::Prediction Colocated::scale(const Place& place, int x, int y) const {
  const Block block = find(place, x, y);
  if (block.macroblock == nullptr) {
    return {};
  }
  const int ref_idx = index_in_list_0(block, place);
  MotionVector vector = block.vector;
  if (block.macroblock->is_field != place.is_field) {
    vector = make_vector(vector.x, place.is_field ? vector.y / 2 : 2 * vector.y);
  }

  const bool in_field_pair = place.is_field && !is_field_picture_;
  const auto own_part = place.is_field ? static_cast<Structure>(place.row % 2) : Structure::kFrame;
  Reference past = motion_.lists[0][in_field_pair ? ref_idx / 2 : ref_idx];
  Reference future = motion_.lists[1].front();
  if (in_field_pair) {
    past.part = ref_idx % 2 == 0 ? own_part : opposite(own_part);
    future.part = own_part;
  }
  const int td = clipped_distance(future.order() - past.order());
  if (td == 0 || past.is_long_term) {
    return {ref_idx, {vector, MotionVector{}}};
  }
  const int tb = clipped_distance(order_of(motion_.orders, own_part) - past.order());
  const int tx = (16384 + std::abs(td / 2)) / td;
  const int factor = std::clamp((tb * tx + 32) >> 6, -1024, 1023);
  const MotionVector forward =
      make_vector((factor * vector.x + 128) >> 8, (factor * vector.y + 128) >> 8);
  return {ref_idx, {forward, make_vector(forward.x - vector.x, forward.y - vector.y)}};
}

Colocated::Block Colocated::find(const Place& place, int x, int y) const {
  if (field_ == nullptr) {
    return {};
  }
  int row = place.row;
  const int pair = row & ~1;
  const bool finds_fields =
      field_->is_field_pair() || (*field_)[field_->index_at(place.column, pair)].is_field;
  if (place.is_field && !finds_fields) {
    row = pair + y / 2;
    y = 2 * y % 4;
  } else if (!place.is_field && finds_fields) {
    y = 2 * (row % 2) + y / 2;
    row = pair + nearer_parity_;
  } else if (is_field_picture_) {
    row = pair + static_cast<int>(motion_.lists[1].front().part);
  }
  if (row >= field_->height()) {
    return {};
  }
  const int index = field_->index_at(place.column, row);
  const MacroblockMotion& macroblock = (*field_)[index];
  for (int list = 0; list < 2; ++list) {
    if (const int ref_idx = macroblock.ref_idx[list][quadrant_of(x, y)]; ref_idx >= 0) {
      return {&macroblock, row % 2, list, ref_idx, field_->vectors(list, index)[4 * y + x]};
    }
  }
  return {};
}

int Colocated::index_in_list_0(const Block& block, const Place& place) const {
  const Reference target =
      field_->reference(*block.macroblock, block.parity, block.list, block.ref_idx);
  const auto own_parity = static_cast<Structure>(place.row % 2);
  const Structure parity = block.macroblock->is_field ? target.part : own_parity;
  const ReferenceList& list = motion_.lists[0];
  const auto found = std::ranges::find_if(list, [&](const Reference& entry) {
    return entry.frame == target.frame && (!is_field_picture_ || entry.part == parity);
  });
  if (found == list.end()) {
    return 0;
  }
  const int index = static_cast<int>(found - list.begin());
  return place.is_field && !is_field_picture_ ? 2 * index + (parity == own_parity ? 0 : 1) : index;
}

}  // namespace triage::h264
