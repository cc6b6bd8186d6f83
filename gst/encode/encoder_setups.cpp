#include "gst/encode/encoder_setups.hpp"

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "core/base/text.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {
namespace {

EncoderSetup va_setup(const std::string& ending) {
  return {.factory = "va" + ending,
          .other_factories = "va*D*" + ending,
          .settings = {"rate-control=cbr", "b-frames=0", "ref-frames=1", "key-int-max=1024",
                       "num-slices={slices}"},
          // VA replaces a shorter buffer by one of 2 s, and then keeps its size.
          .with_each_rate = "cpb-size={half-second-kbit}",
          .scaler = "vapostproc",
          .memory = "memory:VAMemory"};
}

// Its elements of GStreamer 1.22, 1.24 and 1.26 spell these differently.
EncoderSetup nvenc_setup(const std::string& stem) {
  return {.factory = stem + "enc",
          .other_factories = stem + "device*enc",
          .settings = {"rc-mode=cbr", "rate-control=cbr", "bframes=0", "b-frames=0",
                       "rc-lookahead=0", "gop-size=-1", "zerolatency=true",
                       "zero-reorder-delay=true", "preset=low-latency-hq", "preset=p4",
                       "tune=ultra-low-latency", "vbv-buffer-size={buffer-kbit}"},
          .scaler = "cudaupload ! cudaconvertscale",
          .memory = "memory:CUDAMemory"};
}

// docs/encoders.md says which source each row was checked against. No row lets its encoder look
// ahead, reorder, or make a keyframe of its own sooner than it must.
std::vector<EncoderSetup> hardware_setups(Codec codec) {
  const std::string name = name_of(codec);
  const bool is_h264 = codec == Codec::kH264;
  return {
      {.factory = "nvv4l2" + name + "enc",
       .settings = {"control-rate=constant_bitrate", "profile=High", "poc-type=2",
                    "maxperf-enable=true", "iframeinterval=100000", "idrinterval=100000",
                    "insert-vui=true", "vbv-size={buffer-kbit}000", "bit-packetization=true",
                    "slice-header-spacing={slice-bytes}"},
       .scaler = "nvvidconv",
       .memory = "memory:NVMM"},
      {.factory = "mpp" + name + "enc", .settings = {"rc-mode=cbr", "gop=0", "max-pending=1"}},
      // A Raspberry Pi has failed to start at a constant rate, and needs to be told the level.
      {.factory = "v4l2" + name + "enc",
       .other_factories = "v4l2*" + name + "enc",
       .settings = {is_h264 ? "extra-controls=controls,h264_i_frame_period=2147483647"
                            : "extra-controls=controls,video_gop_size=65535"},
       .output_fields = is_h264 ? ", level=(string){4, 4.2, 5.1}" : ""},
      va_setup(name + "enc"),
      va_setup(name + "lpenc"),
      {.factory = "qsv" + name + "enc",
       .other_factories = "qsv" + name + "device*enc",
       .settings = {"rate-control=cbr", "low-latency=true", "b-frames=0", "ref-frames=1",
                    "gop-size=65535", "num-slice={slices}"},
       .scaler = "vapostproc",
       .memory = "memory:VAMemory"},
      nvenc_setup("nvcuda" + name),
      nvenc_setup("nv" + name),
  };
}

std::vector<EncoderSetup> software_setups(Codec codec) {
  if (codec == Codec::kH265) {
    // Temporal motion prediction would carry an error on, and make healing slow.
    return {{.factory = "x265enc",
             .settings = {"tune=zerolatency",
                          "option-string=keyint=-1:open-gop=0:scenecut=0:aq-mode=0:temporal-mvp=0:"
                          "info=0:vbv-maxrate={kbit}:vbv-bufsize={buffer-kbit}"},
             .presets = {"speed-preset=superfast", "speed-preset=ultrafast"},
             .reopens_for_rate = true}};
  }
  return {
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
}

const std::vector<EncoderSetup>& encoder_setups(Codec codec) {
  const auto list = [](Codec of) {
    std::vector<EncoderSetup> setups = hardware_setups(of);
    std::ranges::move(software_setups(of), std::back_inserter(setups));
    return setups;
  };
  static const std::array kSetups = {list(Codec::kH264), list(Codec::kH265)};
  return kSetups.at(static_cast<std::size_t>(codec));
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
      {"{kbit}", plan.kbit_per_second},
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
  return factory == setup.factory ||
         g_pattern_match_simple(setup.other_factories.c_str(), factory.c_str());
}

// Null if there is none for this codec.
const EncoderSetup* find_setup(Codec codec, const std::string& factory) {
  const std::vector<EncoderSetup>& setups = encoder_setups(codec);
  const auto found = std::ranges::find_if(
      setups, [&](const EncoderSetup& setup) { return is_named(setup, factory); });
  return found == setups.end() || factory.empty() ? nullptr : &*found;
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

std::optional<Codec> codec_of_chosen(const std::string& chosen) {
  if (chosen.empty()) {
    return std::nullopt;
  }
  std::string known;
  for (const Codec codec : kCodecs) {
    if (find_setup(codec, chosen) != nullptr) {
      if (!is_installed(chosen)) {
        throw SettingError("encoder=" + printable(chosen) +
                           " is not installed, or finds no device: install its plugin, or leave "
                           "encoder unset to take the best one here");
      }
      return codec;
    }
    for (const EncoderSetup& setup : encoder_setups(codec)) {
      known += (known.empty() ? "" : ", ") + setup.factory;
    }
  }
  throw SettingError("encoder=" + printable(chosen) + " is unknown: choose one of " + known);
}

std::vector<EncoderCandidate> installed_encoders(Codec codec, const std::string& chosen) {
  std::vector<EncoderCandidate> candidates;
  if (const EncoderSetup* setup = find_setup(codec, chosen)) {
    candidates.push_back({chosen, setup});
  }
  for (const EncoderSetup& setup : encoder_setups(codec)) {
    if (setup.factory != chosen && is_installed(setup.factory)) {
      candidates.push_back({setup.factory, &setup});
    }
  }
  return candidates;
}

const char* device_memory_of(const std::string& chosen) {
  for (const Codec codec : kCodecs) {
    for (const EncoderSetup& setup : encoder_setups(codec)) {
      if (chosen.empty() ? is_installed(setup.factory) : is_named(setup, chosen)) {
        return setup.memory;
      }
    }
  }
  return nullptr;
}

}  // namespace triage::gst
