// The caps of a payloader's streams, and what downstream has to say about them.
#pragma once

#include "core/endpoint/session/send_session.hpp"
#include "core/video/stream/parameter_sets.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kMediaCaps =
    "application/x-rtp, media=(string)video, clock-rate=(int)90000, encoding-name=(string){H264, "
    "H265}";
constexpr const char* kRepairCaps =
    "application/x-rtp, media=(string)video, clock-rate=(int)90000, "
    "encoding-name=(string)X-TRIAGE-REPAIR";

constexpr const char* encoding_name(Codec codec) {
  return codec == Codec::kH264 ? "H264" : "H265";
}

// The codec's part of kMediaCaps.
CapsPtr media_caps_of(Codec codec);
// Those that hold its parameter sets. H.265 has one for each kind.
std::vector<const char*> sprop_fields(Codec codec);

// Keeps the numbers that downstream of the pad allows, and takes downstream's for the rest.
transport::StreamIdentity agree_on_identity(GstPad* pad, Codec codec,
                                            transport::StreamIdentity identity);

// With the fields that downstream of the pad asks for, such as extmap.
CapsPtr media_caps(GstPad* pad, const transport::StreamIdentity& identity,
                   const video::ParameterSets& sets, Codec codec);
CapsPtr repair_caps(const transport::StreamIdentity& identity);

}  // namespace triage::gst
