#pragma once

#include <deque>

#include "core/video/nal/length_prefixed.hpp"
#include "core/video/stream/timestamper.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "tools/media/container.hpp"

namespace triage::media {

// The coded pictures of an H.264 or H.265 file, with or without a container. Throws FileError.
class CodedFile {
 public:
  explicit CodedFile(const std::filesystem::path& path);

  Duration frame_duration() const { return container_.frame_duration(); }
  // In decoding order, with every part of the timing set. Nothing at the end.
  std::optional<video::TimedUnit> next();

 private:
  void read_packet();
  void add(std::optional<video::AccessUnit> unit);

  Container container_;
  Codec codec_ = Codec::kH264;
  std::optional<video::DecoderConfiguration> configuration_;
  video::UnitSplitter splitter_;
  video::OutlineReader reader_;
  video::Timestamper timestamper_;
  video::Timing open_timing_;
  std::deque<video::TimedUnit> ready_;
  bool ended_ = false;
};

}  // namespace triage::media
