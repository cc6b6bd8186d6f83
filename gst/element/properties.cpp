#include "gst/element/properties.hpp"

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

bool holds_blank(const GValue* value) {
  return G_VALUE_HOLDS_STRING(value) && g_strcmp0(g_value_get_string(value), "") == 0;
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

GParamSpec* reading_property(const char* name, const char* blurb) {
  return g_param_spec_int(name, name, blurb, 0, G_MAXINT, 0, G_PARAM_READABLE);
}

GParamSpec* stats_property(const char* blurb) {
  return g_param_spec_boxed("stats", "stats", blurb, GST_TYPE_STRUCTURE, G_PARAM_READABLE);
}

PropertyValues::~PropertyValues() {
  for (auto& [name, value] : values_) {
    g_value_unset(&value);
  }
}

void PropertyValues::set(const GParamSpec* spec, const GValue* value) {
  const std::lock_guard lock(mutex_);
  // The first value is the default.
  if (values_.contains(spec->name)) {
    stated_.insert(spec->name);
  }
  GValue& stored = values_[spec->name];
  g_value_unset(&stored);
  g_value_copy(value, g_value_init(&stored, spec->value_type));
  changed_ = true;
}

void PropertyValues::get(const GParamSpec* spec, GValue* value) const {
  const std::lock_guard lock(mutex_);
  g_value_copy(&values_.at(spec->name), value);
  if (holds_blank(value)) {
    g_value_set_string(value, nullptr);
  }
}

std::string PropertyValues::string(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  const char* text = g_value_get_string(&values_.at(name));
  return text == nullptr ? "" : text;
}

void PropertyValues::replace_string(const std::string& name, const std::string& text) {
  const std::lock_guard lock(mutex_);
  g_value_set_string(&values_.at(name), text.c_str());
}

bool PropertyValues::is_blank(const std::string& name) const {
  return read(name, holds_blank);
}

bool PropertyValues::is_stated(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  return stated_.contains(name);
}

bool PropertyValues::take_change() {
  const std::lock_guard lock(mutex_);
  return std::exchange(changed_, false);
}

}  // namespace triage::gst
