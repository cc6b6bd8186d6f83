#include "gst/support/properties.hpp"

#include <utility>

namespace triage::gst {
namespace {

GParamFlags flags_for(Mutable when) {
  const int mutability =
      when == Mutable::kWhilePlaying ? GST_PARAM_MUTABLE_PLAYING : GST_PARAM_MUTABLE_READY;
  return static_cast<GParamFlags>(G_PARAM_READWRITE | mutability);
}

GType enum_type(const char* type_name, std::span<const Choice<int>> choices) {
  if (const GType known = g_type_from_name(type_name); known != 0) {
    return known;
  }
  // GObject keeps the table, with its empty last row, for the life of the process.
  GEnumValue* table = g_new0(GEnumValue, choices.size() + 1);
  for (std::size_t row = 0; row < choices.size(); ++row) {
    table[row] = {choices[row].value, choices[row].description, choices[row].name};
  }
  return g_enum_register_static(type_name, table);
}

}  // namespace

GParamSpec* real_property(const char* name, const char* blurb, double initial, Mutable when) {
  return g_param_spec_double(name, name, blurb, -G_MAXDOUBLE, G_MAXDOUBLE, initial,
                             flags_for(when));
}

GParamSpec* integer_property(const char* name, const char* blurb, int initial, Mutable when) {
  return g_param_spec_int(name, name, blurb, G_MININT, G_MAXINT, initial, flags_for(when));
}

GParamSpec* unsigned_property(const char* name, const char* blurb, guint initial, Mutable when) {
  return g_param_spec_uint(name, name, blurb, 0, G_MAXUINT, initial, flags_for(when));
}

GParamSpec* boolean_property(const char* name, const char* blurb, bool initial, Mutable when) {
  return g_param_spec_boolean(name, name, blurb, initial ? TRUE : FALSE, flags_for(when));
}

GParamSpec* string_property(const char* name, const char* blurb, Mutable when,
                            const char* initial) {
  return g_param_spec_string(name, name, blurb, initial, flags_for(when));
}

GParamSpec* secret_property(const char* name, const char* blurb) {
  const auto flags = static_cast<GParamFlags>(flags_for(Mutable::kWhenStopped) & ~G_PARAM_READABLE);
  return g_param_spec_string(name, name, blurb, nullptr, flags);
}

GParamSpec* enum_property(const char* name, const char* blurb, const char* type_name,
                          std::span<const Choice<int>> choices, int initial, Mutable when) {
  return g_param_spec_enum(name, name, blurb, enum_type(type_name, choices), initial,
                           flags_for(when));
}

GParamSpec* stats_property(const char* blurb) {
  return g_param_spec_boxed("stats", "stats", blurb, GST_TYPE_STRUCTURE, G_PARAM_READABLE);
}

void PropertyValues::set(const GParamSpec* spec, const GValue* value) {
  const std::lock_guard lock(mutex_);
  Value& stored = values_[spec->name];
  if (G_VALUE_HOLDS_DOUBLE(value)) {
    stored = g_value_get_double(value);
  } else if (G_VALUE_HOLDS_ENUM(value)) {
    stored = g_value_get_enum(value);
  } else if (G_VALUE_HOLDS_BOOLEAN(value)) {
    stored = g_value_get_boolean(value);
  } else if (G_VALUE_HOLDS_UINT(value)) {
    stored = g_value_get_uint(value);
  } else if (G_VALUE_HOLDS_STRING(value)) {
    const char* text = g_value_get_string(value);
    stored = std::string(text == nullptr ? "" : text);
    blank_.erase(spec->name);
    if (text != nullptr && *text == '\0') {
      blank_.insert(spec->name);
    }
  } else {
    stored = g_value_get_int(value);
  }
  changed_ = true;
}

void PropertyValues::get(const GParamSpec* spec, GValue* value) const {
  if (G_VALUE_HOLDS_DOUBLE(value)) {
    g_value_set_double(value, real(spec->name));
  } else if (G_VALUE_HOLDS_ENUM(value)) {
    g_value_set_enum(value, integer(spec->name));
  } else if (G_VALUE_HOLDS_BOOLEAN(value)) {
    g_value_set_boolean(value, integer(spec->name));
  } else if (G_VALUE_HOLDS_UINT(value)) {
    g_value_set_uint(value, unsigned_integer(spec->name));
  } else if (G_VALUE_HOLDS_STRING(value)) {
    const std::string text = string(spec->name);
    g_value_set_string(value, text.empty() ? nullptr : text.c_str());
  } else {
    g_value_set_int(value, integer(spec->name));
  }
}

void PropertyValues::replace_string(const std::string& name, std::string text) {
  const std::lock_guard lock(mutex_);
  values_[name] = std::move(text);
}

bool PropertyValues::is_blank(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  return blank_.contains(name);
}

bool PropertyValues::take_change() {
  const std::lock_guard lock(mutex_);
  return std::exchange(changed_, false);
}

PropertyValues::Value PropertyValues::find(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  return values_.at(name);
}

}  // namespace triage::gst
