// The first video stream of a local file, packet by packet.
#pragma once

#include <filesystem>
#include <optional>

#include "core/base/time.hpp"
#include "core/video/decode/av_handles.hpp"

extern "C" {
#include <libavformat/avformat.h>
}

namespace triage::media {

// The message is one line for the user, and names the file.
class FileError : public std::runtime_error {
 public:
  FileError(const std::filesystem::path& path, const std::string& cause)
      : std::runtime_error(path.string() + ": " + cause) {}
};

// The caller closes it. Throws FileError.
AVFormatContext* open_file(const std::filesystem::path& path);

// Every method throws FileError.
class Container {
 public:
  explicit Container(std::filesystem::path path);

  const std::filesystem::path& path() const { return path_; }
  const AVCodecParameters& codec() const { return *stream_->codecpar; }
  // Nothing for video that Triage does not carry.
  std::optional<Codec> carried_codec() const { return video::codec_of(codec().codec_id); }
  Duration frame_duration() const { return frame_duration_; }
  std::optional<Time> to_time(std::int64_t timestamp) const;

  // Null at the end.
  video::PacketPtr next();

 private:
  struct Close {
    void operator()(AVFormatContext* context) const { avformat_close_input(&context); }
  };

  Duration find_frame_duration() const;
  void check_complete() const;

  std::filesystem::path path_;
  std::unique_ptr<AVFormatContext, Close> context_;
  AVStream* stream_ = nullptr;
  Duration frame_duration_{};
  std::int64_t packets_ = 0;
  double end_seconds_ = 0;  // of the latest packet of any stream
};

}  // namespace triage::media
