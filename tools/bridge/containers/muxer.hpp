#pragma once

#include <map>
#include <span>

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

struct ContainerFormat {
  const char* name;   // libavformat's
  const char* title;  // for messages
  bool takes_g711 = false;
  bool takes_klv = false;

  bool takes(const Track& track) const;
  // For a track that it does not take: the cause and the cure.
  std::string explain_refusal(const Track& track) const;
};

constexpr ContainerFormat kTransportStream = {"mpegts", "MPEG-TS", false, true};
constexpr ContainerFormat kMatroska = {"matroska", "Matroska", true, false};
constexpr ContainerFormat kMp4 = {"mp4", "MP4", false, false};

// Writes a fixed set of tracks, each frame as it comes, so that a silent track holds up no other.
class Muxer {
 public:
  struct Settings {
    ContainerFormat format;
    std::vector<TrackPtr> tracks;
    Bytes parameter_sets;  // of the video, in Annex B
    Time origin;
    int version = 0;  // of a transport stream's tables
  };

  // `io` must outlive it. Throws if the header cannot be written.
  Muxer(const Settings& settings, AVIOContext* io);

  // Whether it was made for a track of this name and format.
  bool has(const Track& track) const;
  // These return libavformat's code, which is negative for a failure.
  int write(const Frame& frame);
  int finish();

 private:
  struct Stream {
    TrackPtr track;
    AVStream* stream = nullptr;
    std::int64_t last_dts = -1;
  };

  FormatPtr context_;
  Time origin_;
  std::map<std::string, Stream> streams_;
};

}  // namespace triage::bridge
