#include "gst/encode/encoder_setups.hpp"

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "core/base/text.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {
namespace {

const std::vector<const char*> kVaSettings = {"rate-control=cbr", "b-frames=0", "ref-frames=1",
                                              "key-int-max=1024", "num-slices={slices}"};
// VA replaces a shorter buffer by one of 2 s, and then keeps its size.
constexpr const char* kVaBuffer = "cpb-size={half-second-kbit}";
// Its elements of GStreamer 1.22, 1.24 and 1.26 spell these differently.
const std::vector<const char*> kNvencSettings = {
    "rc-mode=cbr",      "rate-control=cbr",        "bframes=0",
    "b-frames=0",       "rc-lookahead=0",          "gop-size=-1",
    "zerolatency=true", "zero-reorder-delay=true", "preset=low-latency-hq",
    "preset=p4",        "tune=ultra-low-latency",  "vbv-buffer-size={buffer-kbit}"};

// docs/encoders.md says which source each row was checked against. No row lets its encoder look
// ahead, reorder, or make a keyframe of its own sooner than it must.
const std::vector<EncoderSetup>& encoder_setups() {
  static const std::vector<EncoderSetup> kSetups = {
      {.factory = "nvv4l2h264enc",
       .settings = {"control-rate=constant_bitrate", "profile=High", "poc-type=2",
                    "maxperf-enable=true", "iframeinterval=100000", "idrinterval=100000",
                    "insert-vui=true", "vbv-size={buffer-kbit}000", "bit-packetization=true",
                    "slice-header-spacing={slice-bytes}"},
       .scaler = "nvvidconv",
       .memory = "memory:NVMM"},
      {.factory = "mpph264enc", .settings = {"rc-mode=cbr", "gop=0", "max-pending=1"}},
      // A Raspberry Pi has failed to start at a constant rate, and needs to be told the level.
      {.factory = "v4l2h264enc",
       .other_factories = "v4l2*h264enc",
       .settings = {"extra-controls=controls,h264_i_frame_period=2147483647"},
       .output_fields = ", level=(string){4, 4.2, 5.1}"},
      {.factory = "vah264enc",
       .other_factories = "va*D*h264enc",
       .settings = kVaSettings,
       .with_each_rate = kVaBuffer,
       .scaler = "vapostproc",
       .memory = "memory:VAMemory"},
      {.factory = "vah264lpenc",
       .other_factories = "va*D*h264lpenc",
       .settings = kVaSettings,
       .with_each_rate = kVaBuffer,
       .scaler = "vapostproc",
       .memory = "memory:VAMemory"},
      {.factory = "qsvh264enc",
       .other_factories = "qsvh264device*enc",
       .settings = {"rate-control=cbr", "low-latency=true", "b-frames=0", "ref-frames=1",
                    "gop-size=65535", "num-slice={slices}"},
       .scaler = "vapostproc",
       .memory = "memory:VAMemory"},
      {.factory = "nvcudah264enc",
       .other_factories = "nvcudah264device*enc",
       .settings = kNvencSettings,
       .scaler = "cudaupload ! cudaconvertscale",
       .memory = "memory:CUDAMemory"},
      {.factory = "nvh264enc",
       .other_factories = "nvh264device*enc",
       .settings = kNvencSettings,
       .scaler = "cudaupload ! cudaconvertscale",
       .memory = "memory:CUDAMemory"},
      // That key-int-max means none. Adaptive quantisation would cost up to 1 dB, and hide the
      // picture's quantiser.
      {.factory = "x264enc",
       .settings = {"tune=zerolatency", "aud=false", "key-int-max=1073741824",
                    "option-string=scenecut=0:aq-mode=0:slice-max-size={slice-bytes}"},
       .presets = {"speed-preset=veryfast", "speed-preset=superfast"},
       .with_each_rate = "vbv-buf-capacity={buffer-ms}"},
      // It has a limit on the bytes of a slice, which it never uses.
      {.factory = "openh264enc",
       .settings = {"rate-control=bitrate", "gop-size=0", "scene-change-detection=false",
                    "num-slices={slices}"},
       .presets = {"complexity=medium", "complexity=low"}},
  };
  return kSetups;
}

// For an encoder that cannot limit their bytes: a usual slice then fits a packet.
int slices_for(const encode::Plan& plan) {
  constexpr int kMostSlices = 8;  // more cost too much where the rate then falls
  const double bytes = plan.kbit_per_second * 125 * to_seconds(plan.format.frame_duration);
  return std::clamp(static_cast<int>(bytes / plan.format.longest_slice.real()), 1,
                    std::clamp(plan.format.size.height / 32, 1, kMostSlices));
}

void set_if_present(GstElement* encoder, std::string setting, const encode::Plan& plan) {
  const std::int64_t milliseconds = plan.buffer.count();
  const std::initializer_list<std::pair<std::string_view, std::int64_t>> values = {
      {"{slice-bytes}", plan.format.longest_slice.count()},
      {"{slices}", slices_for(plan)},
      {"{buffer-ms}", milliseconds},
      {"{buffer-kbit}", std::max<std::int64_t>(plan.kbit_per_second * milliseconds / 1000, 1)},
      {"{half-second-kbit}", plan.kbit_per_second / 2 + 1}};
  for (const auto& [name, value] : values) {
    if (const std::size_t place = setting.find(name); place != std::string::npos) {
      setting.replace(place, name.size(), std::to_string(value));
    }
  }
  // It passes over a property or a nick that the element does not have.
  if (const std::size_t equals = setting.find('='); equals != std::string::npos) {
    gst_util_set_object_arg(G_OBJECT(encoder), setting.substr(0, equals).c_str(),
                            setting.substr(equals + 1).c_str());
  }
}

bool is_installed(const std::string& factory) {
  return ObjectPtr<GstElementFactory>(gst_element_factory_find(factory.c_str())) != nullptr;
}

bool is_named(const EncoderSetup& setup, const std::string& factory) {
  return factory == setup.factory || g_pattern_match_simple(setup.other_factories, factory.c_str());
}

EncoderCandidate find_chosen(const std::string& chosen) {
  std::string known;
  for (const EncoderSetup& setup : encoder_setups()) {
    known += (known.empty() ? "" : ", ") + std::string(setup.factory);
    if (!is_named(setup, chosen)) {
      continue;
    }
    if (!is_installed(chosen)) {
      throw SettingError("encoder=" + printable(chosen) +
                         " is not installed, or finds no device: install its plugin, or leave "
                         "encoder unset to take the best one here");
    }
    return {chosen, &setup};
  }
  throw SettingError("encoder=" + printable(chosen) + " is unknown: choose one of " + known);
}

}  // namespace

void EncoderSetup::apply(GstElement* encoder, const encode::Plan& plan) const {
  for (const char* setting : settings) {
    set_if_present(encoder, setting, plan);
  }
  set_if_present(encoder, presets.at(std::min(plan.format.preset, presets.size() - 1)), plan);
}

void EncoderSetup::follow_rate(GstElement* encoder, const encode::Plan& plan) const {
  set_if_present(encoder, with_each_rate, plan);
}

std::vector<EncoderCandidate> installed_encoders(const std::string& chosen) {
  std::vector<EncoderCandidate> candidates;
  if (!chosen.empty()) {
    candidates.push_back(find_chosen(chosen));
  }
  for (const EncoderSetup& setup : encoder_setups()) {
    if (setup.factory != chosen && is_installed(setup.factory)) {
      candidates.push_back({setup.factory, &setup});
    }
  }
  return candidates;
}

const char* device_memory_of(const std::string& chosen) {
  const auto first = std::ranges::find_if(encoder_setups(), [&](const EncoderSetup& setup) {
    return chosen.empty() ? is_installed(setup.factory) : is_named(setup, chosen);
  });
  return first != encoder_setups().end() ? first->memory : nullptr;
}

}  // namespace triage::gst
