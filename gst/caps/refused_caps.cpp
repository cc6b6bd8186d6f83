#include "gst/caps/refused_caps.hpp"

#include "gst/system/gst_handles.hpp"

namespace triage::gst {
namespace {

void offer_too(GstQuery* query, GstCaps* refused) {
  GstCaps* filter = nullptr;
  GstCaps* result = nullptr;
  gst_query_parse_caps(query, &filter);
  gst_query_parse_caps_result(query, &result);
  if (result != nullptr) {
    GstCaps* offer =
        filter != nullptr ? gst_caps_intersect(filter, refused) : gst_caps_ref(refused);
    gst_query_set_caps_result(query, CapsPtr(gst_caps_merge(gst_caps_ref(result), offer)).get());
  }
}

// It runs once the pad has answered.
GstPadProbeReturn amend_answer(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer text) {
  GstQuery* query = gst_pad_probe_info_get_query(info);
  if (GST_QUERY_TYPE(query) != GST_QUERY_CAPS && GST_QUERY_TYPE(query) != GST_QUERY_ACCEPT_CAPS) {
    return GST_PAD_PROBE_OK;
  }
  const CapsPtr refused(gst_caps_from_string(static_cast<const char*>(text)));
  if (GST_QUERY_TYPE(query) == GST_QUERY_CAPS) {
    offer_too(query, refused.get());
    return GST_PAD_PROBE_OK;
  }
  GstCaps* caps = nullptr;
  gst_query_parse_accept_caps(query, &caps);
  if (gst_caps_can_intersect(caps, refused.get())) {
    gst_query_set_accept_caps_result(query, TRUE);
  }
  return GST_PAD_PROBE_OK;
}

}  // namespace

void let_link(GstPad* pad, const char* caps) {
  const auto answered =
      static_cast<GstPadProbeType>(GST_PAD_PROBE_TYPE_QUERY_BOTH | GST_PAD_PROBE_TYPE_PULL);
  gst_pad_add_probe(pad, answered, amend_answer, const_cast<char*>(caps), nullptr);
}

}  // namespace triage::gst
