#include "gst/support/h265_notice.hpp"

#include "gst/system/gst_handles.hpp"

namespace triage::gst {
namespace {

void offer_h265(GstQuery* query, GstCaps* h265) {
  GstCaps* filter = nullptr;
  GstCaps* result = nullptr;
  gst_query_parse_caps(query, &filter);
  gst_query_parse_caps_result(query, &result);
  if (result != nullptr) {
    GstCaps* offer = filter != nullptr ? gst_caps_intersect(filter, h265) : gst_caps_ref(h265);
    gst_query_set_caps_result(query, CapsPtr(gst_caps_merge(gst_caps_ref(result), offer)).get());
  }
}

// It runs once the pad has answered.
GstPadProbeReturn amend_answer(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer /*data*/) {
  GstQuery* query = gst_pad_probe_info_get_query(info);
  if (GST_QUERY_TYPE(query) != GST_QUERY_CAPS && GST_QUERY_TYPE(query) != GST_QUERY_ACCEPT_CAPS) {
    return GST_PAD_PROBE_OK;
  }
  const CapsPtr h265(gst_caps_new_empty_simple("video/x-h265"));
  if (GST_QUERY_TYPE(query) == GST_QUERY_CAPS) {
    offer_h265(query, h265.get());
    return GST_PAD_PROBE_OK;
  }
  GstCaps* caps = nullptr;
  gst_query_parse_accept_caps(query, &caps);
  if (gst_caps_can_intersect(caps, h265.get())) {
    gst_query_set_accept_caps_result(query, TRUE);
  }
  return GST_PAD_PROBE_OK;
}

}  // namespace

void let_h265_link(GstPad* pad) {
  const auto answered =
      static_cast<GstPadProbeType>(GST_PAD_PROBE_TYPE_QUERY_BOTH | GST_PAD_PROBE_TYPE_PULL);
  gst_pad_add_probe(pad, answered, amend_answer, nullptr, nullptr);
}

}  // namespace triage::gst
