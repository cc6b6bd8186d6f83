// Between libavformat's description of a stream and GStreamer's caps.
#pragma once

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

constexpr int kOpusRate = 48'000;
constexpr int kMostChannels = 8;
constexpr const char* kLanguageField = "language";

// Of sound or data that Triage carries.
bool is_carried(AVCodecID codec);
const char* media_type_of(AVCodecID carried);
// AV_CODEC_ID_NONE for caps that no container here takes.
AVCodecID codec_of(const Track& track);

// How a transport stream has KLV (MISB ST 1402). The last two are both its asynchronous form.
enum class KlvForm { kSynchronous, kAsynchronous, kUntimed };
gst::CapsPtr klv_caps(KlvForm form);
// Nothing for any other track.
std::optional<KlvForm> klv_form_of(const Track& track);

// For a muxer. The video's size and parameter sets are left to the caller.
void fill_parameters(const Track& track, AVCodecParameters& codec);

}  // namespace triage::bridge
