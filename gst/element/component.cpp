#include "gst/element/component.hpp"

#include <gst/video/gstvideodecoder.h>

#include "core/base/setting_error.hpp"

namespace triage::gst {
namespace {

struct Instance {
  union {
    GstElement element;
    GstBin bin;
    GstVideoDecoder decoder;
  } parent;
  Component* object;
};

struct Class {
  union {
    GstElementClass element;
    GstBinClass bin;
    GstVideoDecoderClass decoder;
  } parent;
  GstElementClass* base;
  const ElementType* type;
  GstDebugCategory* category;
  GstDebugCategory* shared_category;
};

const Class& class_of(gpointer instance) {
  return *reinterpret_cast<const Class*>(G_OBJECT_GET_CLASS(instance));
}

GstDebugLevel debug_level_of(LogLevel level) {
  return level == LogLevel::kChange ? GST_LEVEL_INFO : GST_LEVEL_DEBUG;
}

GstDebugCategory* category_for(GstElement* element, LogLevel level) {
  GstDebugCategory* own = class_of(element).category;
  return gst_debug_category_get_threshold(own) >= debug_level_of(level)
             ? own
             : class_of(element).shared_category;
}

void post(GstElement* element, GstMessageType type, GQuark domain, int code, const char* text) {
  gst_element_message_full(element, type, domain, code, g_strdup(text), nullptr, __FILE__,
                           GST_FUNCTION, __LINE__);
}

void on_set_property(GObject* instance, guint /*id*/, const GValue* value, GParamSpec* spec) {
  component_of(instance).set_property(spec, value);
}

void on_get_property(GObject* instance, guint /*id*/, GValue* value, GParamSpec* spec) {
  if (spec->value_type == GST_TYPE_STRUCTURE) {
    g_value_take_boxed(value, component_of(instance).stats().release());
  } else if ((spec->flags & G_PARAM_WRITABLE) == 0) {
    g_value_set_int(value, component_of(instance).reading(spec->name));
  } else {
    component_of(instance).properties().get(spec, value);
  }
}

GstPad* on_request_pad(GstElement* element, GstPadTemplate* pad_template, const gchar* name,
                       const GstCaps* /*caps*/) {
  GstPad* pad = nullptr;
  component_of(element).guard([&] { pad = component_of(element).request_pad(pad_template, name); });
  return pad;
}

void on_release_pad(GstElement* element, GstPad* pad) {
  component_of(element).release_pad(pad);
}

// GStreamer tells an element of a new parent in no other way.
void on_set_bus(GstElement* element, GstBus* bus) {
  class_of(element).base->set_bus(element, bus);
  component_of(element).note_parent();
}

gboolean on_send_event(GstElement* element, GstEvent* event) {
  if (GST_EVENT_TYPE(event) == GST_EVENT_EOS) {
    component_of(element).note_forced_end();
  }
  return class_of(element).base->send_event(element, event);
}

void on_finalize(GObject* instance) {
  delete &component_of(instance);
  G_OBJECT_CLASS(class_of(instance).base)->finalize(instance);
}

void add_template(GstElementClass* element_class, const char* name, GstPadDirection direction,
                  GstPadPresence presence, const char* caps_text) {
  const CapsPtr caps(gst_caps_from_string(caps_text));
  GST_MINI_OBJECT_FLAG_SET(caps.get(), GST_MINI_OBJECT_FLAG_MAY_BE_LEAKED);
  gst_element_class_add_pad_template(element_class,
                                     gst_pad_template_new(name, direction, presence, caps.get()));
}

void init_class(gpointer class_memory, gpointer type_data) {
  const auto& type = *static_cast<const ElementType*>(type_data);
  auto& own_class = *static_cast<Class*>(class_memory);
  own_class.type = &type;
  own_class.base = GST_ELEMENT_CLASS(g_type_class_peek_parent(class_memory));
  GST_DEBUG_CATEGORY_INIT(own_class.category, type.name, 0, type.long_name);
  GST_DEBUG_CATEGORY_INIT(own_class.shared_category, "triage", 0, "All of Triage's elements");

  GObjectClass* object_class = G_OBJECT_CLASS(class_memory);
  object_class->set_property = on_set_property;
  object_class->get_property = on_get_property;
  object_class->finalize = on_finalize;
  guint id = 0;
  for (GParamSpec* spec : type.properties()) {
    g_object_class_install_property(object_class, ++id, spec);
  }

  GstElementClass* element_class = GST_ELEMENT_CLASS(class_memory);
  element_class->change_state = [](GstElement* element, GstStateChange transition) {
    return component_of(element).change_state(transition);
  };
  element_class->set_bus = on_set_bus;
  element_class->send_event = on_send_event;
  gst_element_class_set_static_metadata(element_class, type.long_name, type.classification,
                                        type.description, "The Triage developers");
  // A player goes by a source's first template to tell whether pads will come later.
  for (const OptionalPad& pad : type.optional_pads) {
    add_template(element_class, pad.name, pad.direction, pad.presence, pad.caps);
    if (pad.presence == GST_PAD_REQUEST) {
      element_class->request_new_pad = on_request_pad;
      element_class->release_pad = on_release_pad;
    }
  }
  if (type.sink_caps != nullptr) {
    add_template(element_class, "sink", GST_PAD_SINK, GST_PAD_ALWAYS, type.sink_caps);
  }
  if (type.src_caps != nullptr) {
    add_template(element_class, "src", GST_PAD_SRC, GST_PAD_ALWAYS, type.src_caps);
  }
  if (type.base != nullptr) {
    type.base->init_class(element_class);
  }
}

// G_PARAM_CONSTRUCT would set the defaults last, over what a URI's query has set.
void set_defaults(GObject* instance, GObjectClass* object_class) {
  guint count = 0;
  const GlibPtr<GParamSpec*> specs(g_object_class_list_properties(object_class, &count));
  for (GParamSpec* spec : std::span(specs.get(), count)) {
    if (spec->owner_type == G_OBJECT_TYPE(instance) && (spec->flags & G_PARAM_WRITABLE) != 0) {
      on_set_property(instance, 0, g_param_spec_get_default_value(spec), spec);
    }
  }
}

void init_instance(GTypeInstance* memory, gpointer class_memory) {
  auto* instance = reinterpret_cast<Instance*>(memory);
  instance->object =
      static_cast<Class*>(class_memory)->type->create(&instance->parent.element).release();
  set_defaults(G_OBJECT(memory), G_OBJECT_CLASS(class_memory));
}

}  // namespace

Component& component_of(gpointer instance) {
  return *static_cast<Instance*>(instance)->object;
}

bool Component::guard(const std::function<void()>& action) noexcept {
  if (failed_) {
    return false;
  }
  try {
    action();
    return true;
  } catch (const SettingError& error) {
    post(element_, GST_MESSAGE_ERROR, GST_LIBRARY_ERROR, GST_LIBRARY_ERROR_SETTINGS, error.what());
  } catch (const std::exception& error) {
    post(element_, GST_MESSAGE_ERROR, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED, error.what());
  }
  failed_ = true;
  return false;
}

void Component::set_property(GParamSpec* spec, const GValue* value) {
  const std::string name = spec->name;
  if (!is_running_) {
    properties_.set(spec, value);
  } else if ((spec->flags & GST_PARAM_MUTABLE_PLAYING) == 0) {
    if (!properties_.holds(spec, value)) {
      post_warning(name + " stays as it was, since it cannot change while the element runs: " +
                   "set the element's state to READY or NULL first");
    }
    return;
  } else {
    try {
      require_in_range(spec, value);
      properties_.set(spec, value, [this](const PropertyValues& proposed) { validate(proposed); });
    } catch (const SettingError& error) {
      post_warning(name + " stays as it was, since " + error.what());
      return;
    }
  }
  note_change(name);
}

GstStateChangeReturn Component::change_state(GstStateChange transition) {
  if (transition == GST_STATE_CHANGE_READY_TO_PAUSED) {
    failed_ = false;
    is_stopping_ = false;
    is_running_ = true;
    if (!guard([&] { start(); })) {
      is_running_ = false;
      return GST_STATE_CHANGE_FAILURE;
    }
  } else if (transition == GST_STATE_CHANGE_PAUSED_TO_PLAYING ||
             transition == GST_STATE_CHANGE_PLAYING_TO_PAUSED) {
    is_playing_ = transition == GST_STATE_CHANGE_PAUSED_TO_PLAYING;
    set_playing(is_playing_);
  } else if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    log().change("stops with ", GlibPtr<gchar>(gst_structure_to_string(stats().get())).get());
    is_stopping_ = true;
    unblock();
  }
  const GstStateChangeReturn result = class_of(element_).base->change_state(element_, transition);
  if (transition == GST_STATE_CHANGE_PAUSED_TO_READY) {
    failed_ = false;
    guard([&] { stop(); });
    is_running_ = false;
  } else if (transition == GST_STATE_CHANGE_READY_TO_PAUSED && result == GST_STATE_CHANGE_FAILURE) {
    is_running_ = false;
  }
  return result;
}

std::optional<Time> Component::clock_time() const {
  return is_playing_ ? to_time(gst_element_get_current_running_time(element_)) : std::nullopt;
}

void Component::post_warning(const std::string& text) const {
  post(element_, GST_MESSAGE_WARNING, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED, text.c_str());
}

bool Component::is_listening(LogLevel level) const {
  return gst_debug_category_get_threshold(category_for(element_, level)) >= debug_level_of(level);
}

void Component::note(LogLevel level, const std::string& text) {
  gst_debug_log_literal(category_for(element_, level), debug_level_of(level), "", "", 0,
                        G_OBJECT(element_), text.c_str());
}

GType register_type(const ElementType& type) {
  const GTypeInfo info = {
      .class_size = sizeof(Class),
      .class_init = init_class,
      .class_data = &type,
      .instance_size = sizeof(Instance),
      .instance_init = init_instance,
  };
  const bool is_bin = type.uri_handler != nullptr;
  const GType usual = is_bin ? GST_TYPE_BIN : GST_TYPE_ELEMENT;
  const GType id = g_type_register_static(type.base != nullptr ? type.base->type() : usual,
                                          type.type_name, &info, GTypeFlags{});
  if (is_bin) {
    g_type_add_interface_static(id, GST_TYPE_URI_HANDLER, type.uri_handler);
  }
  return id;
}

bool register_element(GstPlugin* plugin, const ElementType& type) {
  // Players look for a URI's handler only among elements with a rank.
  const GstRank rank = type.uri_handler != nullptr ? GST_RANK_PRIMARY : GST_RANK_NONE;
  return gst_element_register(plugin, type.name, rank, register_type(type)) != FALSE;
}

GstElement* make_inner_element(const ElementType& type, const char* name) {
  return GST_ELEMENT(g_object_new(g_type_from_name(type.type_name), "name", name, nullptr));
}

}  // namespace triage::gst
