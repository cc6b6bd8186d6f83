// The caps of coded video.
#pragma once

#include <optional>

#include "core/base/codec.hpp"
#include "gst/system/gst_handles.hpp"

// Macros, since the templates of pads are put together from them as literals.
#define TRIAGE_H264_FORMS "video/x-h264, stream-format=(string){byte-stream, avc, avc3}"
#define TRIAGE_H265_FORMS "video/x-h265, stream-format=(string){byte-stream, hvc1, hev1}"
#define TRIAGE_ANY_ALIGNMENT ", alignment=(string){au, nal}"
#define TRIAGE_WHOLE_PICTURES ", alignment=(string)au"

namespace triage::gst {

constexpr const char* kH264Caps = TRIAGE_H264_FORMS TRIAGE_ANY_ALIGNMENT;
constexpr const char* kH265Caps = TRIAGE_H265_FORMS TRIAGE_ANY_ALIGNMENT;
constexpr const char* kCodedCaps =
    TRIAGE_H264_FORMS TRIAGE_ANY_ALIGNMENT "; " TRIAGE_H265_FORMS TRIAGE_ANY_ALIGNMENT;
// With a picture in each buffer.
constexpr const char* kAlignedCaps =
    TRIAGE_H264_FORMS TRIAGE_WHOLE_PICTURES "; " TRIAGE_H265_FORMS TRIAGE_WHOLE_PICTURES;
// As Triage's own elements make it.
constexpr const char* kPictureCaps =
    "video/x-h264, stream-format=(string)byte-stream, alignment=(string)au; "
    "video/x-h265, stream-format=(string)byte-stream, alignment=(string)au";

inline CapsPtr any_form_of(Codec codec) {
  return CapsPtr(gst_caps_from_string(codec == Codec::kH264 ? kH264Caps : kH265Caps));
}

// The codec's part of kPictureCaps.
inline CapsPtr picture_caps(Codec codec) {
  return CapsPtr(gst_caps_copy_nth(CapsPtr(gst_caps_from_string(kPictureCaps)).get(),
                                   static_cast<guint>(codec)));
}

// Of their first structure. Nothing for caps of any other kind, or none.
inline std::optional<Codec> codec_in(const GstCaps* caps) {
  for (const Codec codec : kCodecs) {
    if (caps != nullptr && gst_caps_get_size(caps) > 0 &&
        gst_structure_has_name(gst_caps_get_structure(caps, 0),
                               codec == Codec::kH264 ? "video/x-h264" : "video/x-h265")) {
      return codec;
    }
  }
  return std::nullopt;
}

// With those of the caps that the query's filter allows.
inline void answer_caps_query(GstQuery* query, GstCaps* caps) {
  GstCaps* filter = nullptr;
  gst_query_parse_caps(query, &filter);
  const CapsPtr result(filter != nullptr
                           ? gst_caps_intersect_full(filter, caps, GST_CAPS_INTERSECT_FIRST)
                           : gst_caps_ref(caps));
  gst_query_set_caps_result(query, result.get());
}

// Whether what is downstream of the pad takes the codec.
inline bool is_taken(Codec codec, GstPad* source) {
  return !gst_caps_is_empty(
      CapsPtr(gst_pad_peer_query_caps(source, picture_caps(codec).get())).get());
}

}  // namespace triage::gst
