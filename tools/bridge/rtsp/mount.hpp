#pragma once

#include <gst/rtsp-server/rtsp-server.h>

#include <condition_variable>
#include <map>
#include <mutex>

#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// One stream of an RTSP server. Each viewer has payloaders of its own, so that it starts at a
// keyframe, and a slow one holds up no other. It is safe from any thread.
class RtspMount {
 public:
  static constexpr std::size_t kMostViewers = 32;

  static bool takes(const Track& track);
  // Returns whether a viewer has begun to wait for a keyframe.
  bool write(const Frame& frame);
  // Returns whether there were viewers, who are told that the stream has ended.
  bool end();

  // For the server's threads. The first waits for some seconds.
  bool wait_for_stream();
  bool is_full();
  // A floating bin with the payloaders, or null if there is no room.
  GstElement* add_viewer();

 private:
  struct Viewer;
  struct KnownTrack {
    TrackPtr track;
    Time seen_at;
  };

  std::vector<std::shared_ptr<Viewer>> present_viewers();  // needs mutex_

  std::mutex mutex_;
  std::condition_variable changed_;
  std::map<std::string, KnownTrack> tracks_;    // by name, so the video is first
  std::vector<std::weak_ptr<Viewer>> viewers_;  // each bin owns its own
  bool has_newcomer_ = false;
};

// The caller owns it.
GstRTSPMediaFactory* make_factory(const std::shared_ptr<RtspMount>& mount);

}  // namespace triage::bridge
