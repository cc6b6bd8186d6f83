#pragma once

#include <array>
#include <memory>
#include <string>

#include "gst/meta/metas.hpp"

namespace triage::gst {

// A C++ value that travels between this plugin's elements, in a custom meta or in an event. Copies
// of a buffer share it. `Value::kName` names the meta.
template <typename Value>
class PrivateMeta {
 public:
  // Parsers copy a meta whatever its tags. Decoders, encoders and payloaders drop one with a tag
  // that they do not know, so it never reaches a stream that it does not describe.
  static void declare() {
    std::array<const gchar*, 2> tags = {"triage-bitstream", nullptr};
    if (gst_meta_get_info(Value::kName) == nullptr) {
      gst_meta_register_custom(Value::kName, tags.data(), nullptr, nullptr, nullptr);
    }
  }

  // The buffer is writable.
  static void set(GstBuffer* buffer, Value value) {
    set(replace_custom_meta(buffer, Value::kName), std::move(value));
  }
  static void set(GstStructure* fields, Value value) {
    const Pointer shared = std::make_shared<const Value>(std::move(value));
    gst_structure_set(fields, kField, type(), &shared, nullptr);
  }

  // It lasts as long as what holds it. Null if there is none.
  static const Value* get(GstBuffer* buffer) {
    return unbox(custom_meta_field(buffer, Value::kName, kField));
  }
  static const Value* get(const GstStructure* fields) {
    return unbox(gst_structure_get_value(fields, kField));
  }

 private:
  using Pointer = std::shared_ptr<const Value>;
  static constexpr const char* kField = "value";

  static GType type() {
    static const GType boxed = g_boxed_type_register_static(
        (std::string(Value::kName) + "Value").c_str(),
        [](gpointer from) -> gpointer { return new Pointer(*static_cast<Pointer*>(from)); },
        [](gpointer pointer) { delete static_cast<Pointer*>(pointer); });
    return boxed;
  }

  static const Value* unbox(const GValue* value) {
    return value != nullptr && G_VALUE_HOLDS(value, type())
               ? static_cast<const Pointer*>(g_value_get_boxed(value))->get()
               : nullptr;
  }
};

}  // namespace triage::gst
