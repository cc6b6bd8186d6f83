// The encoders whose rate can be set while they play, and how each one spells it.
#pragma once

#include <gst/gst.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/base/time.hpp"

namespace triage::gst {

struct EncoderKind {
  // Values of a property under which the encoder follows no new rate.
  struct DeafMode {
    const char* property;
    const char* values;  // a regular expression
  };

  std::vector<const char*> factories;  // a * stands for the name of a device, and a ? for a digit
  const char* known_by = nullptr;      // a property that another encoder of that name lacks
  const char* property = "bitrate";
  const char* field = nullptr;  // where the property is a structure
  int units_per_kbit = 1;
  bool change_costs_keyframe = false;
  std::vector<DeafMode> deaf_modes;

  // In the encoder's unit. 0 where it chooses its own, and nothing where the field is absent.
  std::optional<std::int64_t> read_rate(GstElement* encoder) const;
  void write_rate(GstElement* encoder, std::int64_t rate) const;
  // Whether to replace the rate that has been in force for this long. Both are in kbit/s.
  bool is_change_due(int in_force, int target, Duration age) const;
  // The setting that makes the encoder deaf to a new rate, as NAME=VALUE.
  std::optional<std::string> find_deaf_mode(GstElement* encoder) const;
};

// Null for an element that is not in the table.
const EncoderKind* find_encoder_kind(GstElement* element);

// `downstream` is a sink pad behind the encoder, which may be null.
void ask_for_keyframe(GstPad* downstream, GstElement* encoder);

}  // namespace triage::gst
