#pragma once

#include <deque>

#include "core/video/h264/avcc.hpp"
#include "core/video/h264/timestamper.hpp"
#include "core/video/h264/unit_splitter.hpp"
#include "tools/media/container.hpp"

namespace triage::media {

// The coded pictures of an H.264 file, with or without a container. Throws FileError.
class H264File {
 public:
  explicit H264File(const std::filesystem::path& path);

  Duration frame_duration() const { return container_.frame_duration(); }
  // In decoding order, with every part of the timing set. Nothing at the end.
  std::optional<h264::TimedUnit> next();

 private:
  void read_packet();
  void add(std::optional<h264::AccessUnit> unit);

  Container container_;
  std::optional<h264::DecoderConfiguration> configuration_;
  h264::UnitSplitter splitter_;
  h264::ParameterSets sets_;
  h264::Timestamper timestamper_;
  h264::Timing open_timing_;
  std::deque<h264::TimedUnit> ready_;
  bool ended_ = false;
};

}  // namespace triage::media
