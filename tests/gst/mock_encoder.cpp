#include "tests/gst/mock_encoder.hpp"

#include <array>
#include <list>
#include <string>

#include "gst/system/gst_handles.hpp"

namespace triage::test {
namespace {

std::string new_type_name() {
  static int count = 0;
  return "MockType" + std::to_string(++count);
}

void set_property(GObject* object, guint /*id*/, const GValue* value, GParamSpec* spec) {
  g_object_set_data_full(object, spec->name, g_boxed_copy(G_TYPE_VALUE, value),
                         [](gpointer stored) { g_boxed_free(G_TYPE_VALUE, stored); });
}

void get_property(GObject* object, guint /*id*/, GValue* value, GParamSpec* spec) {
  const auto* stored = static_cast<const GValue*>(g_object_get_data(object, spec->name));
  g_value_copy(stored == nullptr ? g_param_spec_get_default_value(spec) : stored, value);
}

void init_class(gpointer object_class, gpointer properties) {
  G_OBJECT_CLASS(object_class)->set_property = set_property;
  G_OBJECT_CLASS(object_class)->get_property = get_property;
  guint id = 0;
  for (GParamSpec* spec : *static_cast<std::vector<GParamSpec*>*>(properties)) {
    g_object_class_install_property(G_OBJECT_CLASS(object_class), ++id, spec);
  }
}

GQuark inside_key() {
  return g_quark_from_static_string("mock-inside");
}

void fill_bin(GTypeInstance* instance, gpointer object_class) {
  const auto* inside =
      static_cast<const char*>(g_type_get_qdata(G_TYPE_FROM_CLASS(object_class), inside_key()));
  GstElement* chain = gst_parse_bin_from_description(inside, TRUE, nullptr);
  gst_bin_add(GST_BIN(instance), chain);
  for (const char* name : {"sink", "src"}) {
    const gst::ObjectPtr<GstPad> pad(gst_element_get_static_pad(chain, name));
    gst_element_add_pad(GST_ELEMENT(instance), gst_ghost_pad_new(name, pad.get()));
  }
}

}  // namespace

MockEncoder::MockEncoder(const char* factory, std::vector<GParamSpec*> properties,
                         const std::string& inside)
    : factory_(factory) {
  register_mock_encoder(factory, std::move(properties), inside);
}

MockEncoder::~MockEncoder() {
  const gst::ObjectPtr<GstElementFactory> factory(gst_element_factory_find(factory_));
  gst_registry_remove_feature(gst_registry_get(), GST_PLUGIN_FEATURE(factory.get()));
}

void register_mock_encoder(const char* factory, std::vector<GParamSpec*> properties,
                           const std::string& inside) {
  const gst::ObjectPtr<GstElement> identity(gst_element_factory_make("identity", nullptr));
  GTypeQuery base;
  g_type_query(inside.empty() ? G_OBJECT_TYPE(identity.get()) : GST_TYPE_BIN, &base);
  const GTypeInfo info = {
      .class_size = static_cast<guint16>(base.class_size),
      .class_init = init_class,
      .class_data = &properties,
      .instance_size = static_cast<guint16>(base.instance_size),
      .instance_init = inside.empty() ? nullptr : fill_bin,
  };
  const GType type = g_type_register_static(base.type, new_type_name().c_str(), &info, {});
  g_type_set_qdata(type, inside_key(), g_strdup(inside.c_str()));
  g_type_class_ref(type);  // while `properties` lives
  gst_element_register(nullptr, factory, GST_RANK_NONE, type);
}

GParamSpec* mock_number(const char* name) {
  return g_param_spec_uint(name, name, name, 0, G_MAXUINT, 0, G_PARAM_READWRITE);
}

GParamSpec* mock_structure(const char* name) {
  return g_param_spec_boxed(name, name, name, GST_TYPE_STRUCTURE, G_PARAM_READWRITE);
}

GParamSpec* mock_flag(const char* name) {
  return g_param_spec_boolean(name, name, name, TRUE, G_PARAM_READWRITE);
}

GParamSpec* mock_mode(const char* name, const char* nick) {
  static std::list<std::array<GEnumValue, 3>> tables;  // GObject keeps pointers to them
  tables.push_back({{{0, "Constant rate", "cbr"}, {1, "The other mode", nick}, {}}});
  const GType type = g_enum_register_static(new_type_name().c_str(), tables.back().data());
  return g_param_spec_enum(name, name, name, type, 0, G_PARAM_READWRITE);
}

}  // namespace triage::test
