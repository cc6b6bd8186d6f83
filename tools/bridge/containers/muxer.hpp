#pragma once

#include <map>
#include <set>
#include <vector>

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

struct ContainerFormat {
  const char* name;          // libavformat's
  const char* title;         // for messages
  const char* sound;         // that it takes, for messages
  const char* inner = name;  // the muxer that this one hands its tracks to
  bool takes_g711 = false;
  bool takes_klv = false;
  bool has_one_sound_track = false;
  bool is_local = false;  // it writes files, and waits for no network

  // Empty for sound or data that it takes. Otherwise the cause and the cure.
  std::string explain_refusal(const Track& track) const;
  bool is(const ContainerFormat& other) const { return std::string_view(name) == other.name; }
};

constexpr const char* kUsualSound = "AAC-LC, Opus, MP2 or AC-3";
constexpr const char* kRtpSound = "AAC, stereo Opus, G.711 or MP2";
constexpr ContainerFormat kTransportStream = {
    .name = "mpegts", .title = "MPEG-TS", .sound = kUsualSound, .takes_klv = true};
constexpr ContainerFormat kMatroska = {.name = "matroska",
                                       .title = "Matroska",
                                       .sound = kUsualSound,
                                       .takes_g711 = true,
                                       .is_local = true};
constexpr ContainerFormat kMp4 = {
    .name = "mp4", .title = "MP4", .sound = kUsualSound, .is_local = true};
constexpr ContainerFormat kHls = {
    .name = "hls", .title = "HLS", .sound = kUsualSound, .inner = "mpegts", .is_local = true};
constexpr ContainerFormat kRtmpFormat = {.name = "flv",
                                         .title = "RTMP",
                                         .sound = "AAC",
                                         .takes_g711 = true,
                                         .has_one_sound_track = true};
constexpr ContainerFormat kRtpFormat = {
    .name = "rtp", .title = "RTP", .sound = kRtpSound, .takes_g711 = true};
constexpr ContainerFormat kRtspFormat = {
    .name = "rtsp", .title = "RTSP", .sound = kRtpSound, .inner = "rtp", .takes_g711 = true};

// Writes a fixed set of tracks, each frame as it comes, so that a silent track holds up no other.
class Muxer {
 public:
  using Options = std::vector<std::pair<std::string, std::string>>;
  struct Settings {
    ContainerFormat format;
    std::vector<TrackPtr> tracks;
    std::shared_ptr<const VideoHeader> header;
    Time origin;
    Duration wall_origin{};  // the same since 1970, for RTP
    int version = 0;         // of a transport stream's tables
    std::string url;
    Options options;
    AVIOInterruptCB interrupt{};
  };

  // `io` must outlive it. Without one, it opens the URL. Throws AvError if that fails, or if the
  // header cannot be written.
  Muxer(const Settings& settings, AVIOContext* io);

  // Whether it was made for a track of this name and format.
  bool has(const Track& track) const;
  // These return libavformat's code, which is negative for a failure.
  int write(const Frame& frame);
  int finish();

  AVFormatContext* context() const { return context_.get(); }
  std::set<int> synchronous_klv_pids() const;

 private:
  struct Stream {
    TrackPtr track;
    AVStream* stream = nullptr;
    std::int64_t last_dts = -1;
    std::uint8_t frames = 0;  // it wraps
  };
  struct Close {
    void operator()(AVIOContext* io) const { avio_close(io); }
  };

  bool is_synchronous_klv(const Track& track) const;
  void add_stream(const TrackPtr& track);
  void add_details(const Frame& frame, AVPacket& packet);

  ContainerFormat format_;
  std::shared_ptr<const VideoHeader> header_;
  Time origin_;
  std::unique_ptr<AVIOContext, Close> opened_;
  FormatPtr context_;
  std::map<std::string, Stream> streams_;
  std::optional<Frame> latest_aac_;  // over RTP
};

}  // namespace triage::bridge
