#pragma once

#include <map>

#include "tools/bridge/containers/pause_finder.hpp"
#include "tools/bridge/containers/ts_packet.hpp"

namespace triage::bridge {

// Follows the PES packets of a transport stream as it comes, to tell when its video has paused and
// the demuxer can be flushed without cutting anything.
class PesWatch {
 public:
  void add(ByteView bytes, Time now);
  bool is_at_pause(Time now) const;
  void note_flushed() { pause_.note_flushed(); }

  bool holds_picture() const { return pause_.holds_picture(); }
  // Whether a PES packet of video has begun since the last call.
  bool take_video_start() { return std::exchange(has_video_start_, false); }

 private:
  struct Stream {
    bool is_video = false;
    std::optional<std::int64_t> bytes_left;  // nothing for a packet that states no length
    bool is_whole = false;
  };

  void take(TsPacket packet, Time now);

  Bytes partial_;                  // of a packet
  std::map<int, Stream> streams_;  // by PID, of which there are 8,192
  PauseFinder pause_;
  Time video_at_;
  bool has_video_start_ = false;
};

}  // namespace triage::bridge
