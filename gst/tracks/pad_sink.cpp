#include "gst/tracks/pad_sink.hpp"

namespace triage::gst {
namespace {

bool has_lost_state(GstElement* element) {
  GST_OBJECT_LOCK(element);
  const bool is_waiting = GST_STATE_RETURN(element) == GST_STATE_CHANGE_ASYNC;
  GST_OBJECT_UNLOCK(element);
  return is_waiting;
}

// A pipeline takes a new base time only when a sink has fallen back to PAUSED and prerolled. This
// one falls back too, but counts as prerolled when the flush ends, since its pad may stay silent.
gboolean on_sink_event(GstBaseSink* sink, GstEvent* event) {
  const GstEventType type = GST_EVENT_TYPE(event);
  const gboolean is_handled =
      GST_BASE_SINK_CLASS(g_type_class_peek(GST_TYPE_APP_SINK))->event(sink, event);
  GstElement* element = GST_ELEMENT(sink);
  if (type == GST_EVENT_FLUSH_START && !gst_base_sink_is_async_enabled(sink)) {
    gst_element_lost_state(element);
  } else if (type == GST_EVENT_FLUSH_STOP && !gst_base_sink_is_async_enabled(sink) &&
             has_lost_state(element)) {
    gst_element_continue_state(element, GST_STATE_CHANGE_SUCCESS);
    gst_element_post_message(element,
                             gst_message_new_async_done(GST_OBJECT(element), GST_CLOCK_TIME_NONE));
  }
  return is_handled;
}

void init_sink_class(gpointer sink_class, gpointer /*data*/) {
  GST_BASE_SINK_CLASS(sink_class)->event = on_sink_event;
}

}  // namespace

GstElement* make_pad_sink(const std::string& name) {
  static const GType type =
      g_type_register_static_simple(GST_TYPE_APP_SINK, "TriagePadSink", sizeof(GstAppSinkClass),
                                    init_sink_class, sizeof(GstAppSink), nullptr, GTypeFlags{});
  return GST_ELEMENT(g_object_new(type, "name", name.c_str(), "processing-deadline",
                                  GstClockTime{0}, "enable-last-sample", FALSE, nullptr));
}

}  // namespace triage::gst
