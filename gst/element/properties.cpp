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

GQuark range_quark() {
  return g_quark_from_static_string("triage-range");
}

// A kind of GParamSpec that is like its parent, except that it lets every value through.
GType unchecked_type(GType parent, const char* name) {
  GTypeQuery query;
  g_type_query(parent, &query);
  const auto init_class = [](gpointer spec_class, gpointer /*data*/) {
    G_PARAM_SPEC_CLASS(spec_class)->value_validate = nullptr;
  };
  return g_type_register_static_simple(parent, name, query.class_size, init_class,
                                       query.instance_size, nullptr, GTypeFlags{});
}

template <typename Spec>
GParamSpec* ranged_property(GType type, const SettingRange& range, const char* blurb,
                            decltype(Spec::minimum) initial, Mutable when) {
  using Number = decltype(initial);
  auto* spec = static_cast<Spec*>(
      g_param_spec_internal(type, range.name, range.name, blurb, flags_for(when)));
  spec->minimum = static_cast<Number>(range.automatic.value_or(range.lowest));
  spec->maximum = static_cast<Number>(range.highest);
  spec->default_value = initial;
  g_param_spec_set_qdata_full(G_PARAM_SPEC(spec), range_quark(), new SettingRange(range),
                              [](gpointer data) { delete static_cast<SettingRange*>(data); });
  return G_PARAM_SPEC(spec);
}

std::shared_ptr<GValue> copy_of(const GValue* value) {
  std::shared_ptr<GValue> copy(new GValue{}, [](GValue* owned) {
    g_value_unset(owned);
    delete owned;
  });
  g_value_copy(value, g_value_init(copy.get(), G_VALUE_TYPE(value)));
  return copy;
}

}  // namespace

GParamSpec* real_property(const SettingRange& range, const char* blurb, double initial,
                          Mutable when) {
  static const GType type = unchecked_type(G_TYPE_PARAM_DOUBLE, "TriageParamDouble");
  return ranged_property<GParamSpecDouble>(type, range, blurb, initial, when);
}

GParamSpec* integer_property(const SettingRange& range, const char* blurb, std::int64_t initial,
                             Mutable when) {
  static const GType type = unchecked_type(G_TYPE_PARAM_INT, "TriageParamInt");
  return ranged_property<GParamSpecInt>(type, range, blurb, static_cast<int>(initial), when);
}

void require_in_range(GParamSpec* spec, const GValue* value) {
  if (const auto* range = static_cast<SettingRange*>(g_param_spec_get_qdata(spec, range_quark()))) {
    range->require(G_VALUE_HOLDS_INT(value) ? g_value_get_int(value) : g_value_get_double(value));
  }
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

void PropertyValues::set(const GParamSpec* spec, const GValue* value, const Check& check) {
  const std::lock_guard lock(mutex_);
  if (check) {
    PropertyValues proposed;
    proposed.values_ = values_;
    proposed.set(spec, value);
    check(proposed);
  }
  // The first value is the default.
  if (values_.contains(spec->name)) {
    stated_.insert(spec->name);
  }
  values_[spec->name] = copy_of(value);
  changed_ = true;
}

bool PropertyValues::holds(GParamSpec* spec, const GValue* value) const {
  const std::lock_guard lock(mutex_);
  return g_param_values_cmp(spec, values_.at(spec->name).get(), value) == 0;
}

void PropertyValues::get(const GParamSpec* spec, GValue* value) const {
  const std::lock_guard lock(mutex_);
  g_value_copy(values_.at(spec->name).get(), value);
  if (holds_blank(value)) {
    g_value_set_string(value, nullptr);
  }
}

std::string PropertyValues::string(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  const char* text = g_value_get_string(values_.at(name).get());
  return text == nullptr ? "" : text;
}

void PropertyValues::replace_string(const std::string& name, const std::string& text) {
  const std::lock_guard lock(mutex_);
  g_value_set_string(values_.at(name).get(), text.c_str());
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
