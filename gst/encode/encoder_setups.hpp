// The encoders that triageenc can use, and how it sets each for live video.
#pragma once

#include <gst/gst.h>

#include <span>
#include <string>
#include <vector>

#include "core/base/codec.hpp"
#include "core/video/encode/encoding_policy.hpp"

namespace triage::gst {

struct EncoderSetup {
  std::string factory;
  std::string other_factories;  // a pattern, in which a * stands for the name of a device
  // As NAME=VALUE. One that the element lacks is left out, since releases and drivers differ.
  std::vector<const char*> settings;
  std::vector<const char*> presets = {""};  // the best first, and then faster ones
  const char* with_each_rate = "";
  const char* scaler = "videoscale method=catrom add-borders=false";
  const char* memory = nullptr;  // the caps feature in which that puts pictures
  const char* output_fields = "";
  bool reopens_for_rate = false;  // since it takes its rate buffer only then

  void apply(GstElement* encoder, const encode::Plan& plan) const;
  void follow_rate(GstElement* encoder, const encode::Plan& plan) const;
};

struct EncoderCandidate {
  std::string factory;
  const EncoderSetup* setup;
};

// That of the encoder which the user has chosen; nothing for an empty name. Throws SettingError if
// it is unknown or not installed.
std::optional<Codec> codec_of_chosen(const std::string& chosen);
// Those that are installed, the best first. `chosen`, if it is not empty, goes before them all.
std::vector<EncoderCandidate> installed_encoders(Codec codec, const std::string& chosen);
// The caps feature of the device's memory that the first of them takes, or null.
const char* device_memory_of(const std::string& chosen);

}  // namespace triage::gst
