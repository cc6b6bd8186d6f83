#include "gst/meta/importance_meta.hpp"

#include "gst/meta/metas.hpp"

#include "gst/system/gst_handles.hpp"

namespace triage::gst {

void set_importances(GstBuffer* buffer, std::span<const Importance> importances) {
  GValue array = G_VALUE_INIT;
  gst_value_array_init(&array, importances.size());
  for (const Importance importance : importances) {
    GValue number = G_VALUE_INIT;
    g_value_set_double(g_value_init(&number, G_TYPE_DOUBLE), importance);
    gst_value_array_append_and_take_value(&array, &number);
  }
  gst_structure_take_value(replace_custom_meta(buffer, kImportanceMeta), kImportanceField, &array);
}

std::optional<std::vector<Importance>> get_importances(GstBuffer* buffer, std::size_t slices) {
  const GValue* array = custom_meta_field(buffer, kImportanceMeta, kImportanceField);
  if (array == nullptr || !GST_VALUE_HOLDS_ARRAY(array) ||
      gst_value_array_get_size(array) != slices) {
    return std::nullopt;
  }
  std::vector<Importance> importances;
  for (guint index = 0; index < slices; ++index) {
    GValue number = G_VALUE_INIT;
    if (!g_value_transform(gst_value_array_get_value(array, index),
                           g_value_init(&number, G_TYPE_DOUBLE))) {
      return std::nullopt;
    }
    importances.push_back(g_value_get_double(&number));
  }
  return importances;
}

}  // namespace triage::gst
