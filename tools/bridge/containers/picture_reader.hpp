#pragma once

#include "core/video/nal/length_prefixed.hpp"
#include "core/video/stream/timestamper.hpp"
#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/frame.hpp"
#include "tools/bridge/timing/decoding_times.hpp"

namespace triage::bridge {

// Turns a container's packets of video into pictures in Annex B that have both their times.
class PictureReader {
 public:
  explicit PictureReader(Codec codec);
  explicit PictureReader(const AVStream& stream);
  // What a container states of the pictures from now on.
  void configure(ByteView extradata);

  Codec codec() const { return codec_; }
  // Nothing for a packet without NAL units.
  std::optional<Frame> read(ByteView packet, const video::Timing& known);
  // Why triagesink would stop at the latest picture, with the cure. Empty if it would not.
  std::string fault() const { return reader_.sets().oversized().value_or(""); }

 private:
  video::AccessUnit split(ByteView packet);

  Codec codec_;
  TrackPtr track_;
  std::optional<std::size_t> length_size_;  // where units have lengths in place of start codes
  std::vector<Bytes> outside_sets_;         // from the container, until a picture takes them
  std::optional<video::Orientation> orientation_;
  video::OutlineReader reader_;
  video::Timestamper timestamper_;
  DecodingTimes decoding_times_;
};

}  // namespace triage::bridge
