#pragma once

#include "tools/bridge/containers/watchdog.hpp"
#include "tools/bridge/outputs/lead_in.hpp"
#include "tools/bridge/outputs/track_list.hpp"
#include "tools/bridge/sides.hpp"

namespace triage::bridge {

// A container whose header lists its tracks once and for all: a file, HLS, RTMP or RTSP.
class ListedOutput final : public Output {
 public:
  struct Settings {
    ContainerFormat format;
    std::string url;   // libavformat's
    std::string name;  // for messages
    std::string cure;  // of a failure to write
    Muxer::Options options;
    bool is_live = false;
    bool is_restarted = false;  // by its owner, once it is outdated
  };

  ListedOutput(Settings settings, const OutputContext& context);

  void expect(const TrackPtr& track) override;
  void write(Frame frame) override;
  void finish() override;
  bool is_outdated() const override { return is_outdated_; }

 private:
  void begin();
  void pass_on(const Frame& frame);
  [[noreturn]] void fail(int code) const;

  Settings settings_;
  Console& console_;
  TrackList tracks_;
  LeadIn lead_in_{false};
  Watchdog watchdog_;
  std::optional<Muxer> muxer_;
  bool is_outdated_ = false;
};

}  // namespace triage::bridge
