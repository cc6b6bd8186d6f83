#include "gst/link/uri_bin.hpp"

#include <algorithm>
#include <array>

#include "core/base/setting_error.hpp"
#include "gst/link/caller_signals.hpp"
#include "gst/link/peer_messages.hpp"

namespace triage::gst {
namespace {

constexpr const char* kDefaultUri = "triage://127.0.0.1:5004";
constexpr SettingRange kStatsIntervalRange = {"stats-interval", 0, G_MAXINT,
                                              "milliseconds, or 0 for none"};
constexpr auto kModes = std::to_array<Choice<udp::Mode>>({
    {udp::Mode::kCaller, "caller", "Call the address in the URI; this end may be behind NAT"},
    {udp::Mode::kListener, "listener", "Wait for calls at the address in the URI"},
});

UriBin& bin_of(GstURIHandler* handler) {
  return static_cast<UriBin&>(component_of(handler));
}

template <GstURIType kType>
void init_handler(gpointer interface, gpointer /*data*/) {
  auto& handler = *static_cast<GstURIHandlerInterface*>(interface);
  handler.get_type = [](GType) { return kType; };
  handler.get_protocols = [](GType) {
    static constexpr std::array<const gchar*, 2> kProtocols = {udp::kUriScheme, nullptr};
    return kProtocols.data();
  };
  handler.get_uri = [](GstURIHandler* self) {
    return g_strdup(bin_of(self).properties().string("uri").c_str());
  };
  // A fault is reported when the element starts. If it were refused here, players would hide its
  // cause and print the whole URI, with any passphrase.
  handler.set_uri = [](GstURIHandler* self, const gchar* uri, GError** error) -> gboolean {
    if (bin_of(self).is_running()) {
      g_set_error_literal(
          error, GST_URI_ERROR, GST_URI_ERROR_BAD_STATE,
          "the URI cannot change while the element runs: set its state to READY or NULL first");
      return FALSE;
    }
    g_object_set(self, "uri", uri, nullptr);
    return TRUE;
  };
}

// Only our own settings: not `name` or those of every bin.
GParamSpec* find_setting(const char* type_name, const std::string& name) {
  const GType type = g_type_from_name(type_name);
  GParamSpec* spec =
      g_object_class_find_property(G_OBJECT_CLASS(g_type_class_ref(type)), name.c_str());
  g_type_class_unref(g_type_class_peek(type));
  const bool is_setting = spec != nullptr && spec->owner_type == type &&
                          (spec->flags & G_PARAM_WRITABLE) != 0 && name != "uri";
  return is_setting ? spec : nullptr;
}

bool set_from_text(GstElement* element, GParamSpec* spec, const std::string& text) {
  if (spec->value_type == G_TYPE_STRING) {
    g_object_set(element, spec->name, text.c_str(), nullptr);
    return true;
  }
  GValue value = G_VALUE_INIT;
  g_value_init(&value, spec->value_type);
  const bool is_valid = !text.empty() && gst_value_deserialize(&value, text.c_str()) &&
                        !g_param_value_validate(spec, &value);
  if (is_valid) {
    g_object_set_property(G_OBJECT(element), spec->name, &value);
  }
  g_value_unset(&value);
  return is_valid;
}

}  // namespace

const GInterfaceInfo UriBin::kSinkHandler = {init_handler<GST_URI_SINK>};
const GInterfaceInfo UriBin::kSourceHandler = {init_handler<GST_URI_SRC>};
const ElementBase UriBin::kBase = {gst_bin_get_type, declare_caller_signals};

void UriBin::declare_link_properties(std::vector<GParamSpec*>& specs, udp::Mode usual_mode) {
  specs.push_back(string_property("uri",
                                  "triage://HOST:PORT, and ?NAME=VALUE&... for other properties",
                                  Mutable::kWhenStopped, kDefaultUri));
  specs.push_back(secret_property(
      "passphrase", "Encrypts and authenticates all packets; 10 characters or more, at both ends"));
  specs.push_back(string_property("multicast-iface", "The network interface for a multicast group",
                                  Mutable::kWhenStopped));
  specs.push_back(enum_property<udp::Mode>("mode", "Which end this is: one calls, and one listens",
                                           "TriageMode", kModes, usual_mode,
                                           Mutable::kWhenStopped));
  specs.push_back(string_property(
      "stream-id",
      "The stream that a caller wants or brings, or the only one that a listener takes",
      Mutable::kWhenStopped));
  specs.push_back(string_property(
      "paths",
      "A caller's interfaces or local addresses to bond, such as wwan0,wwan1@500,eth0@backup",
      Mutable::kWhilePlaying));
  specs.push_back(integer_property(kStatsIntervalRange,
                                   "Milliseconds between triage-stats messages, or 0 for none", 0,
                                   Mutable::kWhilePlaying));
}

void UriBin::note_change(const std::string& property) {
  if (property == "stats-interval") {
    ticker_.set_interval(properties().milliseconds("stats-interval"));
  }
  if (property == "paths") {
    change_paths();
  }
  if (property != "uri") {
    return;
  }
  const std::string text = properties().string("uri");
  // What can be read back must not hold the passphrase.
  properties().replace_string("uri",
                              text.substr(0, std::min(text.find('?'), text.find("passphrase"))));
  try {
    apply_query(udp::parse_uri("uri", text));
    uri_fault_.set("");
  } catch (const SettingError& error) {
    uri_fault_.set(error.what());
  }
}

void UriBin::assemble(GstElement* first, GstElement* second, const char* pad_name) {
  gst_bin_add_many(GST_BIN(element()), first, second, nullptr);
  gst_element_link(first, second);
  GstPadTemplate* pad_template = gst_element_get_pad_template(element(), pad_name);
  const ObjectPtr<GstPad> target(gst_element_get_static_pad(
      GST_PAD_TEMPLATE_DIRECTION(pad_template) == GST_PAD_SINK ? first : second, pad_name));
  gst_element_add_pad(element(),
                      gst_ghost_pad_new_from_template(pad_name, target.get(), pad_template));
}

udp::LinkOptions UriBin::link_options(int multicast_hops) {
  if (const std::string fault = uri_fault_.get(); !fault.empty()) {
    throw SettingError(fault);
  }
  if (properties().is_blank("passphrase")) {
    post_warning("the passphrase is empty, so nothing is encrypted: give it 10 characters or more");
  }
  kStatsIntervalRange.require(properties().integer("stats-interval"));
  udp::LinkOptions link = {
      .uri = udp::parse_uri("uri", properties().string("uri")),
      .multicast = {properties().string("multicast-iface"), multicast_hops},
      .passphrase = properties().string("passphrase"),
      .guard = [this](const std::function<void()>& task) { guard(task); },
      .warn = [this](const std::string& text) { post_warning(text); },
      .log = log(),
      .mode = properties().choice<udp::Mode>("mode"),
      .stream_id = properties().string("stream-id"),
      .screening = screening_by_signals(element()),
  };
  paths_in_use_.set(properties().string("paths"));
  link.paths = udp::parse_paths(paths_in_use_.get());
  link.news = peer_messages(*this, link);
  return link;
}

// Only the end can tell whether it takes them.
void UriBin::change_paths() {
  try {
    const std::string paths = properties().string("paths");
    set_paths(paths);
    paths_in_use_.set(paths);
  } catch (const std::exception& error) {
    properties().replace_string("paths", paths_in_use_.get());
    post_warning(std::string("the paths stay as they were, since ") + error.what());
  }
}

// One URI serves both ends, so the other end's settings are passed over.
void UriBin::apply_query(const udp::Uri& uri) {
  bool may_be_secret = false;
  for (const auto& [name, value] : uri.query) {
    GParamSpec* spec = find_setting(G_OBJECT_TYPE_NAME(element()), name);
    const bool is_good = spec != nullptr ? set_from_text(element(), spec, value)
                                         : find_setting("TriageSink", name) != nullptr ||
                                               find_setting("TriageSource", name) != nullptr;
    if (!is_good) {
      // An & in a passphrase would make the rest of it look like a name.
      const std::string entry =
          may_be_secret && spec == nullptr ? "an entry after the passphrase" : "'" + name + "'";
      throw SettingError(
          entry + " in the query of " + uri.to_string() +
          (spec == nullptr ? " is not a property" : " has a value of the wrong kind") +
          ": see gst-inspect-1.0 for the properties");
    }
    may_be_secret |= name == "passphrase";
  }
}

}  // namespace triage::gst
