// What a decoder carries from one picture to the next, without the pixels (8.3.1, 8.3.2).
#pragma once

#include "core/video/h265/picture.hpp"

namespace triage::h265 {

using video::Order;

// An entry of a reference picture set.
struct Reference {
  Order order = 0;
  bool is_used = true;
  bool is_long_term = false;

  bool operator==(const Reference&) const = default;
};

// The short-term entries in their order, and then the long-term ones.
using ReferenceSet = std::vector<Reference>;

// Makes the header give this order count and this set.
void set_references(PictureHeader& header, Order order, const ReferenceSet& set, const Sps& sps);
// The order count of the picture at a place of a P or B slice's list (8.3.4).
Order listed_order(const SliceHeader& header, const ReferenceSet& set, std::size_t list, int index);
// The picture from which the slice takes motion vectors, if there is one.
std::optional<Order> collocated_order(const SliceHeader& header, const ReferenceSet& set);

class DecodingState {
 public:
  struct Held {
    Order order = 0;
    std::int64_t id = 0;  // counts the pictures
    int temporal_id = 0;
    NalType type = NalType::kTrailR;
    bool is_long_term = false;
  };

  // These four look at the picture that would come next.
  // Whether it starts a coded video sequence, so that nothing before it counts.
  bool starts_sequence(const PictureHeader& header) const;
  // A RASL picture whose CRA began the sequence, which decoders pass over.
  bool is_skipped(const PictureHeader& header) const { return is_rasl(header.type) && skips_rasl_; }
  Order order_of(const PictureHeader& header, const Sps& sps) const;
  ReferenceSet references_of(const PictureHeader& header, Order order, const Sps& sps) const;

  // Takes each picture that is not skipped.
  void advance(const PictureHeader& header, const Sps& sps);
  void end_sequence() { has_ended_ = true; }

  bool has_ended() const { return has_ended_; }
  // The latest picture, last, and those that it has kept for reference.
  const std::vector<Held>& held() const { return held_; }
  const Held* find(Order order) const;
  // From which the next picture's order count is told.
  Order anchor() const { return anchor_; }

 private:
  std::vector<Held> held_;
  Order anchor_ = 0;  // of prevTid0Pic
  bool has_ended_ = true;
  bool skips_rasl_ = false;
  std::int64_t pictures_ = 0;
};

// Whether later pictures tell their order counts from this one's.
inline bool is_anchor(const PictureHeader& header) {
  return header.temporal_id == 0 && !is_leading(header.type) &&
         !is_sub_layer_non_reference(header.type);
}

}  // namespace triage::h265
