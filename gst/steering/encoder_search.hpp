#pragma once

#include "gst/steering/encoder_table.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

struct FoundEncoder {
  ObjectPtr<GstElement> element;      // null if no encoder makes the stream
  const EncoderKind* kind = nullptr;  // null unless it can be steered
  std::string obstacle;               // why it cannot
};

// Follows the video that reaches a sink pad back to its encoder. It reads the caps on the way,
// so data must have passed.
FoundEncoder find_encoder(GstPad* sink_pad);

}  // namespace triage::gst
