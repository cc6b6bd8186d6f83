#include <gst/gst.h>

#include <algorithm>
#include <vector>

#include "gst/elements.hpp"
#include "gst/meta/healing_link.hpp"
#include "gst/meta/importance_meta.hpp"
#include "gst/meta/picture_meta.hpp"

namespace {

gboolean init_plugin(GstPlugin* plugin) {
  using namespace triage::gst;
  register_custom_meta(kImportanceMeta);
  PrivateMeta<PictureNotes>::declare();
  PrivateMeta<Deliveries>::declare();
  register_type(kInnerConceal);
  register_type(kInnerImportance);
  const std::vector<const ElementType*> types = {
      &kH264Conceal,   &kH264Importance, &kH265Conceal,  &kH265Importance, &kRcpcDecoder,
      &kRcpcEncoder,   &kRtpTriageDepay, &kRtpTriagePay, &kTriageChannel,  &kTriageDecoder,
      &kTriageEncoder, &kTriageSink,     &kTriageSource};
  const auto add = [plugin](const ElementType* type) { return register_element(plugin, *type); };
  return std::ranges::all_of(types, add) ? TRUE : FALSE;
}

}  // namespace

GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, triage,
                  "Importance-driven protection, repair and concealment for live H.264 and H.265",
                  init_plugin, TRIAGE_VERSION, "LGPL", PACKAGE, "Triage")
