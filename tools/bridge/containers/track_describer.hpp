#pragma once

#include "tools/bridge/containers/aac.hpp"
#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// Turns the packets of one stream of sound or data into frames with GStreamer's caps.
class TrackDescriber {
 public:
  struct Coded {
    gst::CapsPtr caps;
    Duration duration{};
    Bytes payload;  // without any header that the caps replace
  };

  // The stream's codec is one that is carried. Nothing for a frame that is damaged.
  std::optional<Coded> describe(const AVStream& stream, const AVPacket& packet);

 private:
  // What the decoder makes of a frame. Live containers state none of it.
  struct Shape {
    int rate = 0;
    int channels = 0;
    Duration duration{};
  };

  std::optional<Coded> describe_aac(const AVCodecParameters& codec, ByteView frame);
  std::optional<Coded> describe_broadcast_sound(AVCodecID codec, ByteView frame);
  // It decodes only if `key` has changed.
  const std::optional<Shape>& shape_of(AVCodecID codec, const Bytes& key, ByteView config,
                                       ByteView frame);

  AacUnwrapper aac_;
  Bytes key_;
  std::optional<Shape> shape_;
};

}  // namespace triage::bridge
