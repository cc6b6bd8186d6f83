#include "tools/bridge/rtsp/listener.hpp"
#include "tools/bridge/sides.hpp"

namespace triage::bridge {
namespace {

class RtspServerOutput final : public Output {
 public:
  RtspServerOutput(const Endpoint& endpoint, OutputContext context)
      : path_(endpoint.path.empty() ? "/" : endpoint.path),
        context_(std::move(context)),
        listener_(RtspListener::at(endpoint.uri)) {
    listener_->add(path_, endpoint.uri.source, mount_);
  }
  ~RtspServerOutput() override {
    listener_->remove(path_);
    mount_->end();
  }
  RtspServerOutput(const RtspServerOutput&) = delete;
  RtspServerOutput& operator=(const RtspServerOutput&) = delete;

  void write(Frame frame) override {
    if (!frame.bytes.empty() && is_carried(frame.track) && mount_->write(frame)) {
      context_.request_keyframe();
    }
  }

  void finish() override {
    constexpr Duration kTimeToLeave = std::chrono::milliseconds(300);  // of the last frames
    if (mount_->end()) {
      std::this_thread::sleep_for(kTimeToLeave);
    }
  }

 private:
  struct Verdict {
    TrackPtr track;
    bool is_carried = false;
  };

  bool is_carried(const TrackPtr& track) {
    Verdict& verdict = verdicts_[track->name];
    if (verdict.track != track) {
      verdict = {track, RtspMount::takes(*track)};
      if (!verdict.is_carried) {
        context_.console.warn(track->title() +
                              " is left out of RTSP, since GStreamer has no payloader for this " +
                              gst_structure_get_name(track->fields()) +
                              ": install its good plugins, or send AAC, Opus or KLV");
      }
    }
    return verdict.is_carried;
  }

  std::string path_;
  OutputContext context_;
  std::shared_ptr<RtspMount> mount_ = std::make_shared<RtspMount>();
  std::shared_ptr<RtspListener> listener_;
  std::map<std::string, Verdict> verdicts_;  // by the track's name
};

}  // namespace

std::unique_ptr<Output> open_rtsp_server(const Endpoint& endpoint, const OutputContext& context) {
  return std::make_unique<RtspServerOutput>(endpoint, context);
}

}  // namespace triage::bridge
