#include "gst/encode/output_caps.hpp"

#include <gst/video/video.h>

#include <algorithm>

#include "core/base/setting_error.hpp"
#include "gst/caps/video_caps.hpp"

namespace triage::gst {

// The profiles are those with 8 bits and 4:2:0, which every decoder takes.
CapsPtr allowed_output(GstPad* source, Codec codec) {
  const CapsPtr wanted = picture_caps(codec);
  const bool is_h264 = codec == Codec::kH264;
  const StructurePtr profiles(gst_structure_from_string(
      is_h264 ? "any, profile=(string){high, main, constrained-baseline, baseline}"
              : "any, profile=(string)main",
      nullptr));
  gst_caps_set_value(wanted.get(), "profile", gst_structure_get_value(profiles.get(), "profile"));
  const CapsPtr taken(gst_pad_peer_query_caps(source, nullptr));
  CapsPtr allowed(gst_caps_intersect_full(wanted.get(), taken.get(), GST_CAPS_INTERSECT_FIRST));
  if (gst_caps_is_empty(allowed.get())) {
    throw SettingError(std::string("downstream takes no ") + title_of(codec) +
                       " byte stream of the " + (is_h264 ? "High, Main or Baseline" : "Main") +
                       " profile: put " + name_of(codec) +
                       "parse after this element, or loosen the caps there");
  }
  return allowed;
}

std::optional<PictureSize> fixed_size_in(const GstCaps* caps, PictureSize source) {
  const StructurePtr fields(gst_structure_copy(gst_caps_get_structure(caps, 0)));
  const auto nearest = [&fields](const char* side, double wanted) {
    int length = std::max(static_cast<int>(wanted) / 2 * 2, 2);
    if (gst_structure_has_field(fields.get(), side)) {
      gst_structure_fixate_field_nearest_int(fields.get(), side, length);
    }
    gst_structure_get_int(fields.get(), side, &length);
    return length;
  };
  const auto allows = [&fields](const char* side, int length) {
    const GValue* allowed = gst_structure_get_value(fields.get(), side);
    return allowed == nullptr ||
           (GST_VALUE_HOLDS_INT_RANGE(allowed) && gst_value_get_int_range_max(allowed) >= length &&
            gst_value_get_int_range_min(allowed) <= std::max(length / 4, 16));
  };
  if (allows("width", source.width) && allows("height", source.height)) {
    return std::nullopt;
  }
  const double shape = 1.0 * source.width / source.height;
  if (allows("width", source.width)) {
    const int height = nearest("height", source.height);
    return {{nearest("width", height * shape), height}};
  }
  const int width = nearest("width", source.width);
  return {{width, nearest("height", width / shape)}};
}

h264::Vui description_of(const GstCaps* raw) {
  constexpr int kExtendedSar = 255;
  constexpr int kUnspecifiedFormat = 5;
  GstVideoInfo info;
  gst_video_info_from_caps(&info, raw);
  const GstVideoColorimetry& colours = info.colorimetry;
  h264::Vui vui = {.video_format_and_range = kUnspecifiedFormat << 1 |
                                             (colours.range == GST_VIDEO_COLOR_RANGE_0_255 ? 1 : 0),
                   .colour_description = gst_video_color_primaries_to_iso(colours.primaries) << 16 |
                                         gst_video_transfer_function_to_iso(colours.transfer) << 8 |
                                         gst_video_color_matrix_to_iso(colours.matrix)};
  // Each term has 16 bits.
  const int divisor = std::max(info.par_n, info.par_d) / 0x10000 + 1;
  vui.aspect_ratio_idc = kExtendedSar;
  vui.sar = static_cast<std::uint32_t>(info.par_n / divisor) << 16 |
            static_cast<std::uint32_t>(info.par_d / divisor);
  return vui;
}

CapsPtr with_frame_rate(const GstCaps* coded, const GstCaps* raw) {
  CapsPtr caps(gst_caps_copy(coded));
  int frames = 0;
  int seconds = 1;
  gst_structure_get_fraction(gst_caps_get_structure(raw, 0), "framerate", &frames, &seconds);
  gst_caps_set_simple(caps.get(), "framerate", GST_TYPE_FRACTION, frames, seconds, nullptr);
  return caps;
}

}  // namespace triage::gst
