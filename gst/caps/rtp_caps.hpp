// The caps of a payloader's streams, and what downstream has to say about them.
#pragma once

#include "core/endpoint/session/send_session.hpp"
#include "core/video/h264/parameter_sets.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kMediaCaps =
    "application/x-rtp, media=(string)video, clock-rate=(int)90000, encoding-name=(string)H264";
constexpr const char* kRepairCaps =
    "application/x-rtp, media=(string)video, clock-rate=(int)90000, "
    "encoding-name=(string)X-TRIAGE-REPAIR";

// Keeps the numbers that downstream of the pad allows, and takes downstream's for the rest.
transport::StreamIdentity agree_on_identity(GstPad* pad, transport::StreamIdentity identity);

// With the fields that downstream of the pad asks for, such as extmap.
CapsPtr media_caps(GstPad* pad, const transport::StreamIdentity& identity,
                   const h264::ParameterSets& sets);
CapsPtr repair_caps(const transport::StreamIdentity& identity);

}  // namespace triage::gst
