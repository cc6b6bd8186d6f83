#pragma once

#include "gst/support/healing_link.hpp"

namespace triage::gst {

// For a concealer: tells a triagedec downstream what each picture was before, and what was found in
// it. Without such a decoder it does nothing.
class DeliveryRelay {
 public:
  // `input` is null unless the buffer is one picture.
  void note_buffer(GstBuffer* input, GstPad* source, conceal::Audience audience);
  // Call these two around the concealment of each unit.
  void note_input(const h264::TimedUnit& unit, conceal::Concealer::Continuity continuity,
                  const h264::AccessUnit& preview);
  void note_result(const conceal::Concealed& concealed);
  // Takes each output buffer. `ends_input` is for the last that a unit gave.
  void mark(BufferPtr& output, bool ends_input);

 private:
  bool has_decoder_ = false;
  conceal::Audience audience_ = conceal::Audience::kRecorder;
  std::optional<Deliveries> incoming_;
  std::optional<heal::Delivery> current_;
  std::vector<heal::DeliveryPtr> held_;  // units that gave no picture go with the next
};

}  // namespace triage::gst
