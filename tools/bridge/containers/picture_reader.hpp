#pragma once

#include "core/video/h264/avcc.hpp"
#include "core/video/h264/timestamper.hpp"
#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/frame.hpp"
#include "tools/bridge/timing/decoding_times.hpp"

namespace triage::bridge {

// Turns a container's packets of H.264 into pictures in Annex B that have both their times.
class PictureReader {
 public:
  explicit PictureReader(const AVStream& stream);

  // Nothing for a packet without NAL units.
  std::optional<Frame> read(ByteView packet, const h264::Timing& known);
  // Why triagesink would stop at the latest picture, with the cure. Empty if it would not.
  std::string fault() const {
    return sets_.oversized() ? h264::describe_oversized(*sets_.oversized()) : "";
  }

 private:
  h264::AccessUnit split(ByteView packet);

  TrackPtr track_;
  std::optional<std::size_t> length_size_;  // where units have lengths in place of start codes
  std::vector<Bytes> outside_sets_;         // from the container, until a picture takes them
  h264::ParameterSets sets_;
  h264::Timestamper timestamper_;
  DecodingTimes decoding_times_;
};

}  // namespace triage::bridge
