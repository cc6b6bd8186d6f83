#pragma once

#include "gst/meta/healing_link.hpp"

namespace triage::gst {

// For a concealer: tells a triagedec downstream what each picture was before, and what was found in
// it. Without such a decoder it does nothing.
class DeliveryRelay {
 public:
  // `input` is null unless the buffer is one picture.
  void note_buffer(GstBuffer* input, GstPad* source);
  // Takes each unit, with the findings of its concealment.
  void note(heal::DeliveryPtr delivery);
  // Takes each output buffer. `ends_input` is for the last that a unit gave.
  void mark(BufferPtr& output, bool ends_input);

 private:
  bool has_decoder_ = false;
  std::optional<Deliveries> incoming_;
  std::vector<heal::DeliveryPtr> held_;  // units that gave no picture go with the next
};

}  // namespace triage::gst
