#include "gst/caps/header_extensions.hpp"

#include <algorithm>
#include <array>
#include <string>

namespace triage::gst {
namespace {

// From RFC 8285.
constexpr guint kLastShortId = 14;
constexpr guint kLastLongId = 255;
constexpr gsize kLongestShortValue = 16;
constexpr gsize kLongestLongValue = 255;
constexpr guint16 kShortProfile = 0xbede;
constexpr guint16 kLongProfile = 0x1000;
constexpr gsize kWordSize = 4;

std::shared_ptr<GstRTPHeaderExtension> own_extension(gpointer extension) {
  if (extension == nullptr) {
    return nullptr;
  }
  if (g_object_is_floating(extension)) {
    gst_object_ref_sink(extension);
  }
  return {static_cast<GstRTPHeaderExtension*>(extension), gst_object_unref};
}

// The field is the URI, or an array of direction, URI and attributes.
const char* extension_uri(const GstStructure* structure, guint id) {
  const GValue* value =
      gst_structure_get_value(structure, ("extmap-" + std::to_string(id)).c_str());
  if (value != nullptr && GST_VALUE_HOLDS_ARRAY(value) && gst_value_array_get_size(value) == 3) {
    value = gst_value_array_get_value(value, 1);
  }
  return value != nullptr && G_VALUE_HOLDS_STRING(value) ? g_value_get_string(value) : nullptr;
}

bool fits_short_form(GstRTPHeaderExtension* extension, GstBuffer* input) {
  return (gst_rtp_header_extension_get_supported_flags(extension) &
          GST_RTP_HEADER_EXTENSION_ONE_BYTE) != 0 &&
         gst_rtp_header_extension_get_id(extension) <= kLastShortId &&
         gst_rtp_header_extension_get_max_size(extension, input) <= kLongestShortValue;
}

// Adds one element in the given form, unless the extension has nothing to say.
void append_extension(GstRTPHeaderExtension* extension, GstRTPHeaderExtensionFlags form,
                      GstBuffer* input, GstBuffer* packet, Bytes& block) {
  if ((gst_rtp_header_extension_get_supported_flags(extension) & form) == 0) {
    return;
  }
  Bytes value(gst_rtp_header_extension_get_max_size(extension, input));
  const gssize size =
      gst_rtp_header_extension_write(extension, input, form, packet, value.data(), value.size());
  if (size <= 0 || static_cast<gsize>(size) > std::min(value.size(), kLongestLongValue)) {
    return;
  }
  const guint id = gst_rtp_header_extension_get_id(extension);
  if (form == GST_RTP_HEADER_EXTENSION_ONE_BYTE) {
    block.push_back(static_cast<std::uint8_t>(id << 4 | (size - 1)));
  } else {
    block.push_back(static_cast<std::uint8_t>(id));
    block.push_back(static_cast<std::uint8_t>(size));
  }
  block.insert(block.end(), value.begin(), value.begin() + size);
}

}  // namespace

void HeaderExtensions::declare_signals(GType type, Finder find) {
  static const Finder finder = find;
  const auto on_add = +[](GstElement* element, GstRTPHeaderExtension* extension) {
    g_return_if_fail(extension != nullptr && gst_rtp_header_extension_get_id(extension) > 0 &&
                     gst_rtp_header_extension_get_id(extension) <= kLastLongId);
    finder(element).add(
        Extension(GST_RTP_HEADER_EXTENSION(gst_object_ref(extension)), gst_object_unref));
    gst_pad_mark_reconfigure(finder(element).src_pad_);
  };
  const auto on_clear = +[](GstElement* element) { finder(element).clear(); };
  const auto action = static_cast<GSignalFlags>(G_SIGNAL_RUN_LAST | G_SIGNAL_ACTION);
  g_signal_new_class_handler("add-extension", type, action, G_CALLBACK(on_add), nullptr, nullptr,
                             nullptr, G_TYPE_NONE, 1, GST_TYPE_RTP_HEADER_EXTENSION);
  g_signal_new_class_handler("clear-extensions", type, action, G_CALLBACK(on_clear), nullptr,
                             nullptr, nullptr, G_TYPE_NONE, 0);
  g_signal_new("request-extension", type, G_SIGNAL_RUN_LAST, 0, nullptr, nullptr, nullptr,
               GST_TYPE_RTP_HEADER_EXTENSION, 2, G_TYPE_UINT, G_TYPE_STRING);
}

void HeaderExtensions::negotiate(GstCaps* caps, const GstCaps* input_caps, bool may_create) {
  for (guint id = 1; id <= kLastLongId; ++id) {
    if (const char* uri = extension_uri(gst_caps_get_structure(caps, 0), id)) {
      const Extension extension = obtain(id, uri, may_create);
      remove(id);
      if (extension && gst_rtp_header_extension_set_attributes_from_caps(extension.get(), caps)) {
        add(extension);
      }
    }
  }
  for (const Extension& extension : all()) {
    gst_rtp_header_extension_set_non_rtp_sink_caps(extension.get(), input_caps);
    gst_rtp_header_extension_set_caps_from_attributes(extension.get(), caps);
  }
}

ByteCount HeaderExtensions::room(GstBuffer* input) const {
  gsize size = 0;
  for (const Extension& extension : all()) {
    size += 2 + gst_rtp_header_extension_get_max_size(extension.get(), input);  // id and length
  }
  return ByteCount(static_cast<std::int64_t>(size == 0 ? 0 : kWordSize + GST_ROUND_UP_4(size)));
}

void HeaderExtensions::write(GstBuffer* input, GstBuffer* packet) const {
  const std::vector<Extension> extensions = all();
  const bool is_short = std::ranges::all_of(
      extensions, [&](const Extension& each) { return fits_short_form(each.get(), input); });
  const auto form =
      is_short ? GST_RTP_HEADER_EXTENSION_ONE_BYTE : GST_RTP_HEADER_EXTENSION_TWO_BYTE;
  Bytes block;
  for (const Extension& extension : extensions) {
    append_extension(extension.get(), form, input, packet, block);
  }
  GstRTPBuffer rtp = GST_RTP_BUFFER_INIT;
  if (block.empty() || !gst_rtp_buffer_map(packet, GST_MAP_READ, &rtp)) {
    return;
  }
  const guint header_size = gst_rtp_buffer_get_header_len(&rtp);
  gst_rtp_buffer_unmap(&rtp);

  block.resize(GST_ROUND_UP_4(block.size()));
  std::array<std::uint8_t, kWordSize> head{};
  GST_WRITE_UINT16_BE(head.data(), is_short ? kShortProfile : kLongProfile);
  GST_WRITE_UINT16_BE(head.data() + 2, block.size() / kWordSize);
  block.insert(block.begin(), head.begin(), head.end());
  constexpr std::uint8_t kExtensionBit = 0x10;
  Bytes bytes = to_bytes(MappedBuffer(packet).bytes());
  bytes.at(0) |= kExtensionBit;
  bytes.insert(bytes.begin() + header_size, block.begin(), block.end());
  gst_buffer_replace_all_memory(packet,
                                gst_buffer_get_memory(make_buffer(std::move(bytes)).get(), 0));
}

std::vector<HeaderExtensions::Extension> HeaderExtensions::all() const {
  const std::lock_guard lock(mutex_);
  return extensions_;
}

void HeaderExtensions::add(Extension extension) {
  remove(gst_rtp_header_extension_get_id(extension.get()));
  const std::lock_guard lock(mutex_);
  extensions_.push_back(std::move(extension));
}

void HeaderExtensions::remove(guint id) {
  for (const Extension& extension : all()) {
    if (gst_rtp_header_extension_get_id(extension.get()) == id) {
      const std::lock_guard lock(mutex_);
      std::erase(extensions_, extension);
    }
  }
}

void HeaderExtensions::clear() {
  gst_pad_mark_reconfigure(src_pad_);
  const std::lock_guard lock(mutex_);
  extensions_.clear();
}

HeaderExtensions::Extension HeaderExtensions::obtain(guint id, const char* uri,
                                                     bool may_create) const {
  for (const Extension& known : all()) {
    if (gst_rtp_header_extension_get_id(known.get()) == id &&
        g_strcmp0(gst_rtp_header_extension_get_uri(known.get()), uri) == 0) {
      return known;
    }
  }
  GstRTPHeaderExtension* given = nullptr;
  g_signal_emit_by_name(GST_PAD_PARENT(src_pad_), "request-extension", id, uri, &given);
  const Extension extension = own_extension(
      given == nullptr && may_create ? gst_rtp_header_extension_create_from_uri(uri) : given);
  if (extension) {
    gst_rtp_header_extension_set_id(extension.get(), id);
  }
  return extension;
}

}  // namespace triage::gst
