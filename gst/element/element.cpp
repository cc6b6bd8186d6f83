#include "gst/element/element.hpp"

namespace triage::gst {
namespace {

Element& element_of(gpointer instance) {
  return static_cast<Element&>(component_of(instance));
}

bool is_flushing(GstPad* pad) {
  GST_OBJECT_LOCK(pad);
  const bool is_set = GST_PAD_IS_FLUSHING(pad);
  GST_OBJECT_UNLOCK(pad);
  return is_set;
}

GstFlowReturn on_buffer(GstPad* /*pad*/, GstObject* parent, GstBuffer* buffer) {
  BufferPtr owned(buffer);
  GstFlowReturn flow = GST_FLOW_ERROR;
  element_of(parent).guard([&] { flow = element_of(parent).chain(std::move(owned)); });
  return flow;
}

// Upstream takes any other refusal of an event for a failure, and stops with an error.
GstFlowReturn refusal(const Element& object, GstEventType type) {
  if (object.is_stopping() || is_flushing(object.src_pad()) || is_flushing(object.sink_pad())) {
    return GST_FLOW_FLUSHING;
  }
  return type == GST_EVENT_CAPS ? GST_FLOW_NOT_NEGOTIATED : GST_FLOW_ERROR;
}

GstFlowReturn on_event(GstPad* pad, GstObject* parent, GstEvent* event) {
  Element& object = element_of(parent);
  const GstEventType type = GST_EVENT_TYPE(event);
  EventPtr owned(event);
  bool handled = false;
  object.guard([&] {
    handled = GST_PAD_IS_SINK(pad) ? object.sink_event(std::move(owned))
                                   : object.src_event(std::move(owned));
  });
  // A failed element still lets a flush or the end through, or shutting down would wait for ever.
  if (owned &&
      (type == GST_EVENT_EOS || type == GST_EVENT_FLUSH_START || type == GST_EVENT_FLUSH_STOP)) {
    handled = gst_pad_event_default(pad, parent, owned.release()) != FALSE;
  }
  return handled ? GST_FLOW_OK : refusal(object, type);
}

gboolean on_query(GstPad* pad, GstObject* parent, GstQuery* query) {
  Element& object = element_of(parent);
  bool answered = false;
  object.guard([&] {
    answered = GST_PAD_IS_SINK(pad) ? object.sink_query(query) : object.src_query(query);
  });
  return answered ? TRUE : FALSE;
}

GstPad* add_pad(GstElement* element, const char* name) {
  GstPad* pad = gst_pad_new_from_template(gst_element_get_pad_template(element, name), name);
  gst_pad_set_event_full_function(pad, on_event);
  gst_pad_set_query_function(pad, on_query);
  if (GST_PAD_IS_SINK(pad)) {
    gst_pad_set_chain_function(pad, on_buffer);
  }
  gst_element_add_pad(element, pad);
  return pad;
}

}  // namespace

Element::Element(GstElement* element)
    : Component(element), sink_pad_(add_pad(element, "sink")), src_pad_(add_pad(element, "src")) {}

bool Element::sink_event(EventPtr event) {
  return gst_pad_event_default(sink_pad_, GST_OBJECT(element()), event.release()) != FALSE;
}

bool Element::src_event(EventPtr event) {
  return gst_pad_event_default(src_pad_, GST_OBJECT(element()), event.release()) != FALSE;
}

bool Element::sink_query(GstQuery* query) {
  return gst_pad_query_default(sink_pad_, GST_OBJECT(element()), query) != FALSE;
}

bool Element::src_query(GstQuery* query) {
  const std::optional<Duration> own = own_latency();
  if (GST_QUERY_TYPE(query) != GST_QUERY_LATENCY || !own) {
    return gst_pad_query_default(src_pad_, GST_OBJECT(element()), query) != FALSE;
  }
  if (!gst_pad_peer_query(sink_pad_, query)) {
    return false;
  }
  gboolean live = FALSE;
  GstClockTime least = 0;
  GstClockTime most = 0;
  gst_query_parse_latency(query, &live, &least, &most);
  const GstClockTime added = to_clock_time(*own);
  gst_query_set_latency(query, live, least + added,
                        GST_CLOCK_TIME_IS_VALID(most) ? most + added : most);
  return true;
}

void Element::report_last_flow(GstFlowReturn flow) const {
  if (flow == GST_FLOW_NOT_LINKED || flow == GST_FLOW_NOT_NEGOTIATED) {
    GST_ELEMENT_FLOW_ERROR(element(), flow);
  }
}

bool outlives_flush(const GstEvent* event) {
  return GST_EVENT_IS_STICKY(event) && GST_EVENT_TYPE(event) != GST_EVENT_SEGMENT &&
         GST_EVENT_TYPE(event) != GST_EVENT_EOS;
}

}  // namespace triage::gst
