// A slice's reference picture lists (8.2.4).
#pragma once

#include "core/video/h264/reference_buffer.hpp"

namespace triage::h264 {

struct Reference {
  FrameId frame = FrameId::kNone;  // kNone where the list names no picture that was decoded
  Structure part = Structure::kFrame;
  bool is_long_term = false;
  int number = 0;  // PicNum or LongTermPicNum
  FieldOrders orders{};

  bool exists() const { return frame != FrameId::kNone; }
  Order order() const { return order_of(orders, part); }
  bool operator==(const Reference&) const = default;
};

using ReferenceList = std::vector<Reference>;
using ReferenceLists = std::array<ReferenceList, 2>;

// Every picture that a slice of this type could use, in the default order.
ReferenceLists initial_lists(const ReferenceBuffer& buffer, const CurrentPicture& current,
                             SliceType type);

// Each list that the slice uses has as many entries as its header makes active.
ReferenceLists build_lists(const ReferenceBuffer& buffer, const CurrentPicture& current,
                           const SliceHeader& header);

// Makes the header give exactly these lists, whose entries all exist.
void set_lists(SliceHeader& header, const ReferenceLists& wanted, const ReferenceBuffer& buffer,
               const CurrentPicture& current);

}  // namespace triage::h264
