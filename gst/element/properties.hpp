// Property declarations, and the values that one element holds for them.
#pragma once

#include <gst/gst.h>

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "core/base/choice.hpp"
#include "core/base/setting_error.hpp"

namespace triage::gst {

// Whether a property may change while the pipeline plays.
enum class Mutable { kWhenStopped, kWhilePlaying };

// These declare their range, but GObject passes on a value outside it. It would otherwise drop the
// value with a log line that names no range, and a pipeline would start without it.
GParamSpec* real_property(const SettingRange& range, const char* blurb, double initial,
                          Mutable when);
GParamSpec* integer_property(const SettingRange& range, const char* blurb, std::int64_t initial,
                             Mutable when);
// Throws SettingError if the property has a range, and the value is outside it.
void require_in_range(GParamSpec* spec, const GValue* value);

GParamSpec* unsigned_property(const char* name, const char* blurb, guint initial, Mutable when);
GParamSpec* boolean_property(const char* name, const char* blurb, bool initial, Mutable when);
GParamSpec* string_property(const char* name, const char* blurb, Mutable when,
                            const char* initial = nullptr);
// A string that cannot be read back, so no tool prints it.
GParamSpec* secret_property(const char* name, const char* blurb);

// `type_name` is that of the GLib enumeration, which is registered on first use.
GParamSpec* enum_property(const char* name, const char* blurb, const char* type_name,
                          std::span<const Choice<int>> choices, int initial, Mutable when);

template <typename Enum>
GParamSpec* enum_property(const char* name, const char* blurb, const char* type_name,
                          std::span<const Choice<Enum>> choices, Enum initial, Mutable when) {
  std::vector<Choice<int>> numbered;
  for (const Choice<Enum>& choice : choices) {
    numbered.push_back({static_cast<int>(choice.value), choice.name, choice.description});
  }
  return enum_property(name, blurb, type_name, numbered, static_cast<int>(initial), when);
}

// A read-only number, which Component::reading() gives.
GParamSpec* reading_property(const char* name, const char* blurb);

// The read-only `stats` structure, which Element::stats() fills.
GParamSpec* stats_property(const char* blurb);

// Safe to use from any thread.
class PropertyValues {
 public:
  using Check = std::function<void(const PropertyValues&)>;

  // `check` sees all values as they would be. If it throws, nothing changes.
  void set(const GParamSpec* spec, const GValue* value, const Check& check = nullptr);
  bool holds(GParamSpec* spec, const GValue* value) const;
  void get(const GParamSpec* spec, GValue* value) const;

  double real(const std::string& name) const { return read(name, g_value_get_double); }
  int integer(const std::string& name) const { return read(name, g_value_get_int); }
  guint unsigned_integer(const std::string& name) const { return read(name, g_value_get_uint); }
  gboolean boolean(const std::string& name) const { return read(name, g_value_get_boolean); }
  template <typename Enum>
  Enum choice(const std::string& name) const {
    return static_cast<Enum>(read(name, g_value_get_enum));
  }
  std::chrono::milliseconds milliseconds(const std::string& name) const {
    return std::chrono::milliseconds(integer(name));
  }
  // Empty when unset.
  std::string string(const std::string& name) const;

  void replace_string(const std::string& name, const std::string& text);
  // Whether a string was set to "" and not to null, as an unset shell variable does.
  bool is_blank(const std::string& name) const;

  // Whether a user has set it, even to its default.
  bool is_stated(const std::string& name) const;

  // Whether any value was set since the last call.
  bool take_change();

 private:
  template <typename T>
  T read(const std::string& name, T (*getter)(const GValue*)) const {
    const std::lock_guard lock(mutex_);
    return getter(values_.at(name).get());
  }

  mutable std::mutex mutex_;
  std::map<std::string, std::shared_ptr<GValue>> values_;
  std::set<std::string> stated_;
  bool changed_ = false;
};

}  // namespace triage::gst
