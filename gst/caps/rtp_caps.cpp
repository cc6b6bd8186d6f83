#include "gst/caps/rtp_caps.hpp"

#include <string>

namespace triage::gst {
namespace {

CapsPtr stream_caps(const char* common, int payload_type, guint ssrc, guint first_sequence,
                    guint timestamp_offset) {
  CapsPtr caps(gst_caps_from_string(common));
  gst_caps_set_simple(caps.get(), "payload", G_TYPE_INT, payload_type, "ssrc", G_TYPE_UINT, ssrc,
                      "seqnum-offset", G_TYPE_UINT, first_sequence, "timestamp-offset", G_TYPE_UINT,
                      timestamp_offset, nullptr);
  return caps;
}

// Null where downstream takes none of `caps`.
CapsPtr narrowed_by_peer(GstPad* pad, GstCaps* caps) {
  const CapsPtr wanted(gst_pad_peer_query_caps(pad, caps));
  CapsPtr common(gst_caps_intersect_full(wanted.get(), caps, GST_CAPS_INTERSECT_FIRST));
  if (gst_caps_is_empty(common.get())) {
    return nullptr;
  }
  return CapsPtr(gst_caps_make_writable(gst_caps_truncate(common.release())));
}

// The parameters of RFC 6184, section 8.1, or of RFC 7798, section 7.1. Those that downstream has
// set stay as they are.
void describe_parameter_sets(GstStructure* structure, const video::ParameterSets& sets) {
  const auto offer = [&](const char* field, const char* text) {
    if (gst_structure_get_string(structure, field) == nullptr) {
      gst_structure_set(structure, field, G_TYPE_STRING, text, nullptr);
    }
  };
  const Codec codec = sets.codec();
  const std::vector<const char*> fields = sprop_fields(codec);
  std::vector<std::string> lists(fields.size());
  for (const Bytes& set : sets.current()) {
    const video::NalKind kind = video::kind_of(codec, set);
    if (codec == Codec::kH264 && set.size() > 3 && kind == video::NalKind::kSps) {
      offer("profile-level-id",
            GlibPtr<gchar>(g_strdup_printf("%02x%02x%02x", set[1], set[2], set[3])).get());
    }
    std::string& list = lists.at(
        codec == Codec::kH264 ? 0
                              : static_cast<int>(kind) - static_cast<int>(video::NalKind::kVps));
    list += list.empty() ? "" : ",";
    list += GlibPtr<gchar>(g_base64_encode(set.data(), set.size())).get();
  }
  for (std::size_t index = 0; index < fields.size() && !lists[index].empty(); ++index) {
    offer(fields[index], lists[index].c_str());
  }
}

}  // namespace

CapsPtr media_caps_of(Codec codec) {
  CapsPtr caps(gst_caps_from_string(kMediaCaps));
  gst_caps_set_simple(caps.get(), "encoding-name", G_TYPE_STRING, encoding_name(codec), nullptr);
  return caps;
}

std::vector<const char*> sprop_fields(Codec codec) {
  if (codec == Codec::kH264) {
    return {"sprop-parameter-sets"};
  }
  return {"sprop-vps", "sprop-sps", "sprop-pps"};
}

transport::StreamIdentity agree_on_identity(GstPad* pad, Codec codec,
                                            transport::StreamIdentity identity) {
  const CapsPtr any = media_caps_of(codec);
  const CapsPtr own(gst_caps_copy(any.get()));
  gst_caps_set_simple(own.get(), "payload", G_TYPE_INT, identity.media_payload_type, nullptr);
  CapsPtr wanted = narrowed_by_peer(pad, own.get());
  wanted = wanted ? std::move(wanted) : narrowed_by_peer(pad, any.get());
  if (!wanted) {
    return identity;
  }
  GstStructure* structure = gst_caps_get_structure(wanted.get(), 0);
  if (gst_structure_has_field(structure, "payload")) {
    gst_structure_fixate_field_nearest_int(structure, "payload", identity.media_payload_type);
    gst_structure_get_int(structure, "payload", &identity.media_payload_type);
  }
  if (gst_structure_get_uint(structure, "ssrc", &identity.media_ssrc)) {
    identity.repair_ssrc = identity.media_ssrc + wire::kForwardParity;
  }
  gst_structure_get_uint(structure, "timestamp-offset", &identity.timestamp_offset);
  if (guint first = 0; gst_structure_get_uint(structure, "seqnum-offset", &first)) {
    identity.first_media_sequence = static_cast<std::uint16_t>(first);
  }
  return identity;
}

CapsPtr media_caps(GstPad* pad, const transport::StreamIdentity& identity,
                   const video::ParameterSets& sets, Codec codec) {
  CapsPtr caps = stream_caps(kMediaCaps, identity.media_payload_type, identity.media_ssrc,
                             identity.first_media_sequence, identity.timestamp_offset);
  gst_caps_set_simple(caps.get(), "encoding-name", G_TYPE_STRING, encoding_name(codec), nullptr);
  if (codec == Codec::kH264) {
    gst_caps_set_simple(caps.get(), "packetization-mode", G_TYPE_STRING, "1", nullptr);
  }
  if (CapsPtr common = narrowed_by_peer(pad, caps.get())) {
    caps = std::move(common);
  }
  caps.reset(gst_caps_make_writable(gst_caps_fixate(caps.release())));
  if (sets.codec() == codec) {
    describe_parameter_sets(gst_caps_get_structure(caps.get(), 0), sets);
  }
  return caps;
}

CapsPtr repair_caps(const transport::StreamIdentity& identity) {
  return stream_caps(kRepairCaps, identity.repair_payload_type, identity.repair_ssrc,
                     identity.first_repair_sequence, identity.timestamp_offset);
}

}  // namespace triage::gst
