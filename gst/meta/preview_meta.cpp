#include "gst/meta/preview_meta.hpp"

namespace triage::gst {

void set_preview(GstBuffer* buffer, const h264::AccessUnit& next) {
  GstStructure* fields =
      gst_custom_meta_get_structure(gst_buffer_add_custom_meta(buffer, kPreviewMeta));
  gst_structure_set(fields, kPreviewField, GST_TYPE_BUFFER, make_buffer(to_annex_b(next)).get(),
                    nullptr);
}

h264::AccessUnit get_preview(GstBuffer* buffer) {
  const GValue* value = custom_meta_field(buffer, kPreviewMeta, kPreviewField);
  if (value == nullptr || !GST_VALUE_HOLDS_BUFFER(value)) {
    return {};
  }
  return h264::read_annex_b(MappedBuffer(gst_value_get_buffer(value)).bytes());
}

}  // namespace triage::gst
