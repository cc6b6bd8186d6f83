#pragma once

#include <deque>

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/containers/pause_finder.hpp"

namespace triage::bridge {

// Joins the pieces in which libavformat gives video from RTP. Its own parser would do the same, but
// cannot be told that the video has paused.
class PictureJoiner {
 public:
  struct Picture {
    Bytes bytes;
    std::int64_t pts = AV_NOPTS_VALUE;
  };

  explicit PictureJoiner(AVCodecID codec);

  void add(const AVPacket& piece);
  // For each packet of another track.
  void note_other(Time now);
  void flush();
  std::optional<Picture> take();

 private:
  struct Close {
    void operator()(AVCodecParserContext* parser) const { av_parser_close(parser); }
  };

  // Returns how many bytes it has taken.
  int parse(ByteView bytes, std::int64_t pts);

  AVCodecID id_;
  video::CodecPtr codec_;
  std::unique_ptr<AVCodecParserContext, Close> parser_;
  PauseFinder pause_;
  std::deque<Picture> pictures_;
};

}  // namespace triage::bridge
