#include "gst/meta/metas.hpp"

#include <algorithm>
#include <string_view>

#include "core/rtp/wire/rtp.hpp"

namespace triage::gst {
namespace {

constexpr std::size_t kMostKeptMetas = 4096;  // pictures: past the longest latency at 240 a second

bool is_carried(const GstMetaInfo& info) {
  const gchar* const* tags = gst_meta_api_type_get_tags(info.api);
  const bool is_general = tags == nullptr || tags[0] == nullptr ||
                          (tags[1] == nullptr && std::string_view(tags[0]) == "video");
  return is_general && info.transform_func != nullptr &&
         !std::string_view(g_type_name(info.type)).starts_with("Triage");
}

bool has_carried_meta(GstBuffer* buffer) {
  gpointer state = nullptr;
  while (const GstMeta* meta = gst_buffer_iterate_meta(buffer, &state)) {
    if (is_carried(*meta->info)) {
      return true;
    }
  }
  return false;
}

}  // namespace

void copy_metas(GstBuffer* from, GstBuffer* to) {
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta(from, &state)) {
    if (is_carried(*meta->info)) {
      GstMetaTransformCopy whole = {FALSE, 0, static_cast<gsize>(-1)};
      meta->info->transform_func(to, meta, from, g_quark_from_static_string("gst-copy"), &whole);
    }
  }
}

// In GStreamer 1.20.3, the fields of a copied meta are writable only while the buffer that they
// were copied from is, even after that has been freed.
GstStructure* replace_custom_meta(GstBuffer* buffer, const char* name) {
  if (GstCustomMeta* old = gst_buffer_get_custom_meta(buffer, name)) {
    gst_buffer_remove_meta(buffer, &old->meta);
  }
  return gst_custom_meta_get_structure(gst_buffer_add_custom_meta(buffer, name));
}

BufferPtr metas_of(GstBuffer* buffer) {
  BufferPtr metas(gst_buffer_new());
  copy_metas(buffer, metas.get());
  return metas;
}

void PacketMetas::keep(GstBuffer* packet, ByteView bytes) {
  const auto rtp = has_carried_meta(packet) ? wire::parse_rtp(bytes) : std::nullopt;
  if (!rtp || std::ranges::find(kept_, rtp->header.timestamp, &Entry::first) != kept_.end()) {
    return;
  }
  kept_.emplace_back(rtp->header.timestamp, metas_of(packet));
  if (kept_.size() > kMostKeptMetas) {
    kept_.pop_front();
  }
}

void PacketMetas::give(std::uint32_t timestamp, GstBuffer* picture) {
  if (const auto entry = std::ranges::find(kept_, timestamp, &Entry::first); entry != kept_.end()) {
    copy_metas(entry->second.get(), picture);
    kept_.erase(entry);
  }
}

}  // namespace triage::gst
