// Between libavformat's description of a stream and GStreamer's caps.
#pragma once

#include <optional>

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// Of sound or data that Triage carries.
bool is_carried(AVCodecID codec);

struct CodedFrame {
  gst::CapsPtr caps;
  Duration duration{};
  ByteView payload;  // without any header that the caps replace
};

// Of a frame of such a stream. Nothing if it is damaged.
std::optional<CodedFrame> describe(const AVCodecParameters& codec, ByteView frame);

// AV_CODEC_ID_NONE for caps that no container here takes.
AVCodecID codec_of(const Track& track);
// For a muxer. The video's parameter sets are left to the caller.
void fill_parameters(const Track& track, AVCodecParameters& codec);
void set_extradata(AVCodecParameters& codec, ByteView bytes);

}  // namespace triage::bridge
