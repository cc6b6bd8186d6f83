#include "tools/bridge/link/link.hpp"

#include "core/base/setting_error.hpp"
#include "core/link/call/settings.hpp"

extern "C" {
GST_PLUGIN_STATIC_DECLARE(triage);
}

namespace triage::bridge {
namespace {

GstElement* make_pipeline() {
  start_gstreamer();
  GstElement* pipeline = GST_ELEMENT(gst_object_ref_sink(gst_pipeline_new(nullptr)));
  gst_pipeline_use_clock(GST_PIPELINE(pipeline),
                         gst::ObjectPtr<GstClock>(gst_system_clock_obtain()).get());
  gst_element_set_start_time(pipeline, GST_CLOCK_TIME_NONE);
  gst_element_set_base_time(pipeline, 0);
  return pipeline;
}

std::string text_of(GstMessage* message, void (*parse)(GstMessage*, GError**, gchar**)) {
  udp::Failure failure;
  parse(message, failure.out(), nullptr);
  return failure.message();
}

std::string string_in(const GstStructure* fields, const char* name) {
  const char* text = gst_structure_get_string(fields, name);
  return text == nullptr ? "" : text;
}

}  // namespace

void start_gstreamer() {
  static std::once_flag once;
  std::call_once(once, [] {
    gst_init(nullptr, nullptr);
    GST_PLUGIN_STATIC_REGISTER(triage);
  });
}

Link::Link(Side side, const Endpoint& endpoint, const LinkSettings& settings, Console& console)
    : side_(side),
      name_(side == Side::kIn ? "IN" : "OUT"),
      is_served_(settings.is_served),
      console_(console),
      pipeline_(make_pipeline()),
      element_(gst_element_factory_make(side == Side::kIn ? "triagesrc" : "triagesink", nullptr)) {
  gst_bin_add(GST_BIN(pipeline_.get()), element_);
  const gst::ObjectPtr<GstBus> bus(gst_element_get_bus(pipeline_.get()));
  gst_bus_set_sync_handler(bus.get(), on_message, this, nullptr);
  if (settings.passphrase) {
    g_object_set(element_, "passphrase", settings.passphrase->c_str(), nullptr);
  }
  // No processor decodes a whole fleet, and there is no encoder to search for.
  if (side == Side::kOut && is_served_) {
    gst_util_set_object_arg(G_OBJECT(element_), "method", "header");
    gst_util_set_object_arg(G_OBJECT(element_), "congestion-control", "stream");
  }
  if (side == Side::kOut && endpoint.uri.host.empty()) {
    gst_util_set_object_arg(G_OBJECT(element_), "mode", "listener");
  }
  g_object_set(element_, "uri", endpoint.text.c_str(), nullptr);
}

bool Link::attach(GstElement* helper, GstPad* pad) {
  gst_bin_add(GST_BIN(pipeline_.get()), helper);
  const bool is_sink = GST_PAD_IS_SRC(pad);
  const gst::ObjectPtr<GstPad> own(gst_element_get_static_pad(helper, is_sink ? "sink" : "src"));
  const GstPadLinkReturn result =
      is_sink ? gst_pad_link(pad, own.get()) : gst_pad_link(own.get(), pad);
  return result == GST_PAD_LINK_OK && gst_element_sync_state_with_parent(helper);
}

void Link::play() {
  if (gst_element_set_state(pipeline_.get(), GST_STATE_PLAYING) == GST_STATE_CHANGE_FAILURE) {
    const std::scoped_lock lock(mutex_);
    throw SettingError(name_ + ": " + error_);
  }
}

void Link::stop() {
  gst_element_set_state(pipeline_.get(), GST_STATE_NULL);
}

void Link::wait_for_end(Duration patience) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [this] { return has_ended_ || !error_.empty(); });
}

void Link::check() const {
  const std::scoped_lock lock(mutex_);
  if (!error_.empty()) {
    throw std::runtime_error(name_ + ": " + error_);
  }
}

bool Link::has_failed() const {
  const std::scoped_lock lock(mutex_);
  return !error_.empty();
}

bool Link::is_listener() const {
  gint mode = 0;
  g_object_get(element_, "mode", &mode, nullptr);
  return mode == static_cast<gint>(link::Mode::kListener);
}

std::string Link::peer_stream_id() const {
  const std::scoped_lock lock(mutex_);
  return peer_stream_id_;
}

Duration Link::latency() const {
  gint milliseconds = 0;
  g_object_get(element_, "latency", &milliseconds, nullptr);
  return std::chrono::milliseconds(milliseconds);
}

std::string Link::stream_id() const {
  gchar* text = nullptr;
  g_object_get(element_, "stream-id", &text, nullptr);
  return text == nullptr ? "" : gst::GlibPtr<gchar>(text).get();
}

gst::StructurePtr Link::stats() const {
  GstStructure* stats = nullptr;
  g_object_get(element_, "stats", &stats, nullptr);
  return gst::StructurePtr(stats);
}

// Nothing is queued on the bus, so nothing can pile up there.
GstBusSyncReply Link::on_message(GstBus* /*bus*/, GstMessage* message, gpointer link) {
  static_cast<Link*>(link)->take(
      gst::MessagePtr(message).get());  // a handler that drops it owns it
  return GST_BUS_DROP;
}

void Link::take(GstMessage* message) {
  const GstMessageType type = GST_MESSAGE_TYPE(message);
  if (type == GST_MESSAGE_ERROR || type == GST_MESSAGE_EOS) {
    const std::scoped_lock lock(mutex_);
    has_ended_ = true;
    if (type == GST_MESSAGE_ERROR && error_.empty()) {
      error_ = text_of(message, gst_message_parse_error);
    }
    changed_.notify_all();
  } else if (type == GST_MESSAGE_WARNING) {
    console_.warn(name_ + ": " + text_of(message, gst_message_parse_warning));
  } else if (gst_message_has_name(message, "triage-no-answer") && !(is_served_ && is_listener())) {
    console_.warn(name_ + ": " + string_in(gst_message_get_structure(message), "text"));
  } else if (gst_message_has_name(message, "triage-peer-connected")) {
    note_peer(gst_message_get_structure(message), "has connected");
    const std::scoped_lock lock(mutex_);
    peer_stream_id_ = string_in(gst_message_get_structure(message), "stream-id");
  } else if (gst_message_has_name(message, "triage-peer-disconnected")) {
    note_peer(gst_message_get_structure(message), "has gone");
  }
}

void Link::note_peer(const GstStructure* fields, const std::string& verb) {
  guint peers = 0;
  gst_structure_get_uint(fields, "peers", &peers);
  peers_ = peers;
  console_.say(name_ + ": " + string_in(fields, "address") + ' ' + verb);
}

}  // namespace triage::bridge
