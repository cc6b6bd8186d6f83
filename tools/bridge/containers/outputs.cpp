// The outputs that libavformat writes: live transport streams, and recordings.

#include <algorithm>
#include <filesystem>

#include "core/base/setting_error.hpp"
#include "core/video/stream/parameter_sets.hpp"
#include "tools/bridge/containers/muxer.hpp"
#include "tools/bridge/containers/ts_writer.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

// The tracks that a container is to have, in the order in which they came, with the video first.
class TrackList {
 public:
  TrackList(ContainerFormat format, Console& console) : format_(format), console_(console) {}

  // Returns false, with a warning, for a track that the container cannot carry.
  bool add(const TrackPtr& track) {
    constexpr std::size_t kMostListed = 33;  // the video, and those of two different senders
    const auto old = std::ranges::find(tracks_, track->name, &Track::name);
    if (!format_.takes(*track)) {
      console_.warn(format_.explain_refusal(*track));
      return false;
    }
    if (old != tracks_.end()) {
      *old = track;
      return true;
    }
    if (tracks_.size() == kMostListed) {
      tracks_.erase(tracks_.begin() + 1);
    }
    tracks_.insert(track->kind == Track::Kind::kVideo ? tracks_.begin() : tracks_.end(), track);
    return true;
  }

  const std::vector<TrackPtr>& get() const { return tracks_; }

 private:
  ContainerFormat format_;
  Console& console_;
  std::vector<TrackPtr> tracks_;
};

// Its tables change whenever the tracks do.
class TsOutput final : public Output {
 public:
  TsOutput(std::unique_ptr<ByteSink> sink, Console& console)
      : console_(console), tracks_(kTransportStream, console), writer_(std::move(sink)) {}

  void expect(const TrackPtr& track) override { tracks_.add(track); }

  void write(Frame frame) override {
    if (frame.bytes.empty() || !prepare_for(frame)) {
      return;
    }
    const int code = muxer_->write(frame);
    writer_.check();
    if (code < 0) {
      console_.warn("a damaged frame is left out of the MPEG-TS: " + video::error_text(code));
    }
  }

  void idle() override { writer_.idle(); }
  void finish() override { writer_.finish(); }

 private:
  bool prepare_for(const Frame& frame) {
    constexpr Duration kHeadroom = 1s;  // for a track whose frames lie behind the first one
    if (muxer_ && muxer_->has(*frame.track)) {
      return true;
    }
    if (!tracks_.add(frame.track)) {
      return false;
    }
    origin_ = origin_.value_or(frame.dts - kHeadroom);
    muxer_.emplace(Muxer::Settings{kTransportStream, tracks_.get(), {}, *origin_, version_++},
                   writer_.io());
    return true;
  }

  Console& console_;
  TrackList tracks_;
  TsWriter writer_;
  std::optional<Muxer> muxer_;
  std::optional<Time> origin_;
  int version_ = 0;
};

// A file whose header lists its tracks once and for all.
class Recording final : public Output {
 public:
  Recording(const Endpoint& endpoint, ContainerFormat format, Console& console)
      : name_(endpoint.name), format_(format), console_(console), tracks_(format, console) {
    open_file_sink(endpoint);  // for its checks
    AVIOContext* io = nullptr;
    check(avio_open(&io, ("file:" + endpoint.text).c_str(), AVIO_FLAG_WRITE));
    file_.reset(io);
  }

  void expect(const TrackPtr& /*track*/) override {}

  void write(Frame frame) override {
    if (frame.bytes.empty()) {
      return;
    }
    if (muxer_) {
      record(frame);
    } else if (tracks_.add(frame.track)) {
      gather(std::move(frame));
    }
  }

  void finish() override {
    if (!muxer_ && !sets_.current().empty()) {
      begin();
    }
    if (muxer_) {
      check(muxer_->finish());
    } else {
      console_.say(name_ + " is empty, since no video came");
    }
  }

 private:
  struct Close {
    void operator()(AVIOContext* io) const { avio_close(io); }
  };

  // The first frames wait, so that the header can have the tracks that start a little later.
  void gather(Frame frame) {
    constexpr Duration kGathering = 2s;
    constexpr std::size_t kMostFrames = 1024;  // more than all tracks have in that time
    if (frame.is(Track::Kind::kVideo)) {
      for (const ByteView nal : video::split_annex_b(frame.bytes)) {
        sets_.add(frame.track->codec(), nal);
      }
      if (sets_.current().empty()) {
        return;
      }
    }
    gathered_.push_back(std::move(frame));
    if (gathered_.back().dts - gathered_.front().dts < kGathering &&
        gathered_.size() < kMostFrames) {
      return;
    }
    if (sets_.current().empty()) {
      gathered_.erase(gathered_.begin());
    } else {
      begin();
    }
  }

  void begin() {
    muxer_.emplace(Muxer::Settings{format_, tracks_.get(), video::to_annex_b({sets_.current()}),
                                   std::ranges::min(gathered_, {}, &Frame::dts).dts},
                   file_.get());
    for (const Frame& frame : std::exchange(gathered_, {})) {
      record(frame);
    }
  }

  void record(const Frame& frame) {
    if (!format_.takes(*frame.track)) {
      console_.warn(format_.explain_refusal(*frame.track));
    } else if (!muxer_->has(*frame.track)) {
      console_.warn((frame.is(Track::Kind::kVideo) ? "the video" : frame.track->name) +
                    " is left out, since it began or changed after the start of " + name_ +
                    ": write a .ts file, which takes new tracks at any time");
    } else if (const int code = muxer_->write(frame); code < 0) {
      check(file_->error);
      console_.warn("a damaged frame is left out of " + name_ + ": " + video::error_text(code));
    }
  }

  void check(int code) const {
    if (code < 0) {
      throw std::runtime_error("cannot write to " + name_ + ": " + video::error_text(code));
    }
  }

  std::string name_;
  ContainerFormat format_;
  Console& console_;
  TrackList tracks_;
  video::ParameterSets sets_;
  std::vector<Frame> gathered_;
  std::unique_ptr<AVIOContext, Close> file_;
  std::optional<Muxer> muxer_;
};

}  // namespace

std::unique_ptr<Output> open_container_output(const Endpoint& endpoint, const Context& context) {
  using Kind = Endpoint::Kind;
  Console& console = context.console;
  if (endpoint.kind == Kind::kUdp) {
    return std::make_unique<TsOutput>(open_udp_sink(endpoint, console), console);
  }
  if (endpoint.kind == Kind::kSrt) {
    return std::make_unique<TsOutput>(open_srt_sink(endpoint, context), console);
  }
  if (endpoint.kind == Kind::kRtsp) {
    throw SettingError("OUT cannot be rtsp://: send udp:// or srt:// to an RTSP server");
  }
  const std::filesystem::path ending = std::filesystem::path(endpoint.text).extension();
  if (endpoint.kind == Kind::kPipe || ending == ".ts") {
    return std::make_unique<TsOutput>(open_file_sink(endpoint), console);
  }
  if (ending == ".mkv" || ending == ".mp4") {
    return std::make_unique<Recording>(endpoint, ending == ".mkv" ? kMatroska : kMp4, console);
  }
  throw SettingError("the format of " + endpoint.name +
                     " is unknown: end its name in .ts, .mkv or .mp4");
}

}  // namespace triage::bridge
