#include "gst/steering/encoder_table.hpp"

#include <algorithm>

#include "gst/system/gst_handles.hpp"

namespace triage::gst {
namespace {

// Where each change costs a keyframe, changes come no more often than the keyframes of a usual live
// stream. A deep cut cannot wait so long, since the excess is trimmed meanwhile; it waits for the
// last keyframe to have left the link's queue.
constexpr Duration kCostlyChangeInterval = std::chrono::seconds(4);
constexpr Duration kCostlyCutInterval = std::chrono::seconds(1);
constexpr double kDeepCut = 0.85;  // of the rate in force: about what a keyframe a second costs

// docs/encoders.md says which source each row was checked against.
const std::vector<EncoderKind>& encoder_kinds() {
  static const std::vector<EncoderKind> kKinds = {
      // libx264 takes a new rate only with a VBV that the stream does not signal. With pass=qual
      // the rate is a cap, which serves as well.
      {.factories = {"x264enc"},
       .deaf_modes = {{"pass", "^(quant|pass2|pass3)$"},
                      {"vbv-buf-capacity", "^0$"},
                      {"nal-hrd", "^(vbr|cbr)$"},
                      {"option-string", "nal[-_]hrd=(vbr|cbr)"}}},
      // The element opens libx265 anew for each rate.
      {.factories = {"x265enc"}, .change_costs_keyframe = true, .deaf_modes = {{"qp", "^[0-9]"}}},
      {.factories = {"openh264enc"},
       .units_per_kbit = 1000,
       .deaf_modes = {{"rate-control", "^(buffer|off)$"}}},
      // Both VA plugins: va, and the older vaapi.
      {.factories = {"va*h26?enc", "va*h26?lpenc"},
       .change_costs_keyframe = true,
       .deaf_modes = {{"rate-control", "^(none|cqp|icq)$"}}},
      // GStreamer 1.26 has given the name of NVENC's older element to the newer one.
      {.factories = {"nvh26?enc", "nvh26?device*enc"},
       .known_by = "multi-pass",
       .deaf_modes = {{"rc-mode", "^(constqp|cqp)$"}}},
      {.factories = {"nvh26?enc", "nvh26?device*enc"},
       .change_costs_keyframe = true,
       .deaf_modes = {{"rc-mode", "^constqp$"}}},
      {.factories = {"nvcudah26?enc", "nvcudah26?device*enc", "nvautogpuh26?enc"},
       .deaf_modes = {{"rate-control", "^cqp$"}, {"rc-mode", "^(constqp|cqp)$"}}},
      {.factories = {"qsvh26?enc", "qsvh26?device*enc"},
       .deaf_modes = {{"rate-control", "^(cqp|icq|la-icq)$"}}},
      {.factories = {"msdkh26?enc"},
       .change_costs_keyframe = true,
       .deaf_modes = {{"rate-control", "^(cqp|icq|la_icq)$"}}},
      // A fork of Rockchip's plugin has renamed the property, and is the next row.
      {.factories = {"mpph26?enc"},
       .property = "bps",
       .units_per_kbit = 1000,
       .deaf_modes = {{"rc-mode", "^fixqp$"}}},
      {.factories = {"mpph26?enc"}, .units_per_kbit = 1000, .deaf_modes = {{"rc-mode", "^fixqp$"}}},
      {.factories = {"nvv4l2h26?enc"},
       .units_per_kbit = 1000,
       .deaf_modes = {{"control-rate", "^constantQP$"}, {"ratecontrol-enable", "^false$"}}},
      // Jetson's fork of gst-omx has renamed the property of the original, which is the next row.
      {.factories = {"omxh26?enc"},
       .units_per_kbit = 1000,
       .deaf_modes = {{"control-rate", "^disable$"}}},
      {.factories = {"omxh26?enc"},
       .property = "target-bitrate",
       .units_per_kbit = 1000,
       .deaf_modes = {{"control-rate", "^disable$"}}},
      // Mode 2 is constant quality.
      {.factories = {"v4l2*h26?enc"},
       .property = "extra-controls",
       .field = "video_bitrate",
       .units_per_kbit = 1000,
       .deaf_modes = {{"extra-controls", R"(video_bitrate_mode=\(int\)2)"},
                      {"extra-controls", R"(frame_level_rate_control_enable=\(\w+\)(0|false))"}}},
  };
  return kKinds;
}

// G_TYPE_INVALID where the element has no such property.
GType type_of(GstElement* element, const char* property) {
  const GParamSpec* spec = g_object_class_find_property(G_OBJECT_GET_CLASS(element), property);
  return spec == nullptr ? G_TYPE_INVALID : spec->value_type;
}

StructurePtr read_structure(GstElement* element, const char* property) {
  GstStructure* structure = nullptr;
  g_object_get(element, property, &structure, nullptr);
  return StructurePtr(structure);
}

// Empty for a property that is absent or unset.
std::string read_text(GstElement* element, const char* property) {
  const GType type = type_of(element, property);
  GlibPtr<gchar> text;
  if (type == GST_TYPE_STRUCTURE) {
    const StructurePtr structure = read_structure(element, property);
    text.reset(structure ? gst_structure_to_string(structure.get()) : nullptr);
  } else if (type != G_TYPE_INVALID) {
    GValue value = G_VALUE_INIT;
    const std::unique_ptr<GValue, FreeWith<g_value_unset>> held(g_value_init(&value, type));
    g_object_get_property(G_OBJECT(element), property, held.get());
    text.reset(type == G_TYPE_STRING ? g_value_dup_string(held.get())
                                     : gst_value_serialize(held.get()));
  }
  return text ? text.get() : "";
}

}  // namespace

std::optional<std::int64_t> EncoderKind::read_rate(GstElement* encoder) const {
  if (field == nullptr) {
    guint rate = 0;
    g_object_get(encoder, property, &rate, nullptr);
    return rate == G_MAXUINT ? 0 : rate;  // OpenMAX's word for the component's default
  }
  const StructurePtr controls = read_structure(encoder, property);
  int rate = 0;
  if (!controls || !gst_structure_get_int(controls.get(), field, &rate)) {
    return std::nullopt;
  }
  return rate;
}

void EncoderKind::write_rate(GstElement* encoder, std::int64_t rate) const {
  if (field == nullptr) {
    g_object_set(encoder, property, static_cast<guint>(rate), nullptr);
    return;
  }
  StructurePtr controls = read_structure(encoder, property);
  if (!controls) {
    controls.reset(gst_structure_new_empty("controls"));
  }
  gst_structure_set(controls.get(), field, G_TYPE_INT, static_cast<int>(rate), nullptr);
  g_object_set(encoder, property, controls.get(), nullptr);
}

bool EncoderKind::is_change_due(int in_force, int target, Duration age) const {
  return target != in_force &&
         (!change_costs_keyframe ||
          age >= (target <= kDeepCut * in_force ? kCostlyCutInterval : kCostlyChangeInterval));
}

std::optional<std::string> EncoderKind::find_deaf_mode(GstElement* encoder) const {
  for (const DeafMode& mode : deaf_modes) {
    const std::string value = read_text(encoder, mode.property);
    if (g_regex_match_simple(mode.values, value.c_str(), {}, {})) {
      return mode.property + ("=" + value);
    }
  }
  return std::nullopt;
}

const EncoderKind* find_encoder_kind(GstElement* element) {
  GstElementFactory* factory = gst_element_get_factory(element);
  if (factory == nullptr) {
    return nullptr;
  }
  const auto is_its_name = [&](const char* pattern) {
    return g_pattern_match_simple(pattern, GST_OBJECT_NAME(factory)) != FALSE;
  };
  const auto kind = std::ranges::find_if(encoder_kinds(), [&](const EncoderKind& row) {
    return std::ranges::any_of(row.factories, is_its_name) &&
           (row.known_by == nullptr || type_of(element, row.known_by) != G_TYPE_INVALID) &&
           type_of(element, row.property) ==
               (row.field == nullptr ? G_TYPE_UINT : GST_TYPE_STRUCTURE);
  });
  return kind == encoder_kinds().end() ? nullptr : &*kind;
}

void ask_for_keyframe(GstPad* downstream, GstElement* encoder) {
  GstStructure* request =
      gst_structure_new("GstForceKeyUnit", "running-time", GST_TYPE_CLOCK_TIME, GST_CLOCK_TIME_NONE,
                        "all-headers", G_TYPE_BOOLEAN, TRUE, "count", G_TYPE_UINT, 0U, nullptr);
  gst_pad_push_event(downstream, gst_event_new_custom(GST_EVENT_CUSTOM_UPSTREAM, request));

  // Jetson's encoders pass over that event.
  constexpr const char* kSignal = "force-IDR";
  if (encoder != nullptr && g_signal_lookup(kSignal, G_OBJECT_TYPE(encoder)) != 0) {
    g_signal_emit_by_name(encoder, kSignal);
  }
}

}  // namespace triage::gst
