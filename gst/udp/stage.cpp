#include "gst/udp/stage.hpp"

#include <string>

namespace triage::udp {
namespace {

gst::ObjectPtr<GstPad> make_pad(GstPadDirection direction) {
  return gst::ObjectPtr<GstPad>(GST_PAD(gst_object_ref_sink(gst_pad_new(nullptr, direction))));
}

GstFlowReturn collect(GstPad* pad, GstObject* /*parent*/, GstBuffer* buffer) {
  (*static_cast<Stage::Output*>(gst_pad_get_element_private(pad)))(gst::BufferPtr(buffer));
  return GST_FLOW_OK;
}

gboolean accept_event(GstPad* /*pad*/, GstObject* /*parent*/, GstEvent* event) {
  gst_event_unref(event);
  return TRUE;
}

GstBusSyncReply pass_errors(GstBus* /*bus*/, GstMessage* message, gpointer listener) {
  if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ERROR) {
    gchar* detail = nullptr;
    gst_message_parse_error(message, nullptr, &detail);
    const gst::GlibPtr<gchar> owned(detail);
    (*static_cast<Stage::Failure*>(listener))(detail == nullptr ? "no reason is given" : detail);
  }
  gst_message_unref(message);
  return GST_BUS_DROP;
}

}  // namespace

Stage::Stage(const char* factory, const char* package) {
  GstElement* element = gst_element_factory_make(factory, nullptr);
  if (element == nullptr) {
    throw std::runtime_error(std::string("GStreamer has no ") + factory + ": install " + package);
  }
  element_.reset(GST_ELEMENT(gst_object_ref_sink(element)));
}

GstPad* Stage::add_input(const char* name, const char* caps) {
  gst::ObjectPtr<GstPad> theirs(gst_element_get_static_pad(element(), name));
  if (!theirs) {
    theirs.reset(gst_element_request_pad_simple(element(), name));
  }
  inputs_.push_back({make_pad(GST_PAD_SRC), gst::CapsPtr(gst_caps_from_string(caps))});
  GstPad* ours = inputs_.back().pad.get();
  gst_pad_link_full(ours, theirs.get(), GST_PAD_LINK_CHECK_NOTHING);
  return ours;
}

void Stage::add_output(const char* name, Output output) {
  collectors_.push_back({make_pad(GST_PAD_SINK), std::move(output)});
  GstPad* ours = collectors_.back().pad.get();
  gst_pad_set_element_private(ours, &collectors_.back().output);
  gst_pad_set_chain_function(ours, collect);
  gst_pad_set_event_function(ours, accept_event);
  gst_pad_set_active(ours, TRUE);
  const gst::ObjectPtr<GstPad> theirs(gst_element_get_static_pad(element(), name));
  gst_pad_link_full(theirs.get(), ours, GST_PAD_LINK_CHECK_NOTHING);
}

void Stage::watch(Failure listener) {
  failure_ = std::move(listener);
  const gst::ObjectPtr<GstBus> bus(gst_bus_new());
  gst_bus_set_sync_handler(bus.get(), pass_errors, &failure_, nullptr);
  gst_element_set_bus(element(), bus.get());
}

void Stage::start() {
  if (gst_element_set_state(element(), GST_STATE_PLAYING) == GST_STATE_CHANGE_FAILURE) {
    throw std::runtime_error(std::string(GST_OBJECT_NAME(element())) + " does not start");
  }
  for (const auto& [pad, caps] : inputs_) {
    gst_pad_set_active(pad.get(), TRUE);
    gst_pad_push_event(pad.get(), gst_event_new_stream_start("triage"));
    gst_pad_push_event(pad.get(), gst_event_new_caps(caps.get()));
    gst_pad_push_event(pad.get(), gst::make_time_segment().release());
  }
}

void Stage::stop() {
  gst_element_set_state(element(), GST_STATE_NULL);
}

}  // namespace triage::udp
