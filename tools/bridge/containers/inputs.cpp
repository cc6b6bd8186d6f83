// The inputs that libavformat reads: files, live transport streams and RTSP.

#include <filesystem>

#include "net/clock.hpp"
#include "tools/bridge/containers/demuxer.hpp"
#include "tools/bridge/containers/ts_reader.hpp"
#include "tools/bridge/timing/jitter_buffer.hpp"
#include "tools/bridge/timing/sleep.hpp"
#include "tools/bridge/timing/splicer.hpp"
#include "tools/media/container.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

// A live source's gaps show in its arrivals too. A stored one's do not, and FFmpeg takes ten
// seconds there for a discontinuity.
constexpr Duration kLongestLiveGap = 1s;
constexpr Duration kLongestStoredGap = 10s;

class FileInput final : public Input {
 public:
  FileInput(const Endpoint& endpoint, const Context& context)
      : name_(endpoint.name),
        schedule_(context.schedule),
        demuxer_(FormatPtr(media::open_file(endpoint.text)), {name_, context.program},
                 context.console) {}

  void run(const std::stop_token& stop) override {
    constexpr Duration kReadAhead = 2s;  // muxers interleave their tracks within a second
    constexpr Duration kLeadIn = 200ms;  // to read that far, and for a nearby receiver to answer
    const Time start = udp::steady_now() + kLeadIn;
    Splicer splicer(kLongestStoredGap);
    bool has_pictures = false;
    while (std::optional<Frame> frame = stop.stop_requested() ? std::nullopt : demuxer_.next()) {
      if (!splicer.place(*frame, start)) {
        continue;
      }
      has_pictures |= frame->is(Track::Kind::kVideo);
      const Time due = frame->dts;
      sleep_for(due - kReadAhead - udp::steady_now(), stop);
      schedule_.push(std::move(*frame), due);
    }
    if (!stop.stop_requested() && (demuxer_.end_code() != AVERROR_EOF || !has_pictures)) {
      throw media::FileError(name_, "the file is damaged or cut short");
    }
  }

 private:
  std::string name_;
  Schedule& schedule_;
  Demuxer demuxer_;
};

// A source that sets its own pace, and may stop and start again.
class LiveInput : public Input {
 protected:
  LiveInput(const Endpoint& endpoint, const Context& context, Duration longest_gap)
      : endpoint_(endpoint), context_(context), splicer_(longest_gap) {}

  // Plays one run to its end, and returns whether it had pictures.
  bool play(FormatPtr container, const std::stop_token& stop) {
    Demuxer demuxer(std::move(container), {endpoint_.name, context_.program}, context_.console);
    splicer_.restart();
    bool has_pictures = false;
    try {
      while (std::optional<Frame> frame = demuxer.next()) {
        if (frame->is(Track::Kind::kVideo) && !std::exchange(has_pictures, true)) {
          context_.console.say("video is coming from " + endpoint_.name);
          jitter_.restart(demuxer.has_sound());
          has_worked_ = true;
        }
        pass_on(std::move(*frame), stop);
      }
    } catch (const NoVideo& error) {
      report(error.what());
    }
    if (has_pictures && !stop.stop_requested()) {
      context_.console.say("the video from " + endpoint_.name + " has stopped");
    }
    return has_pictures;
  }

  // A fault at the start is the user's mistake. A later one must not end weeks of service.
  void report(const std::string& fault) const {
    if (!has_worked_) {
      throw std::runtime_error(fault);
    }
    context_.console.warn(fault);
  }

  // When the latest frame's bytes came.
  virtual Time arrival() = 0;
  // For a source that could run ahead. Returns the time that it waited for.
  virtual Time wait_for_turn(const Frame& /*picture*/, const std::stop_token& /*stop*/) {
    return {};
  }

  const Endpoint endpoint_;
  const Context context_;
  bool has_worked_ = false;

 private:
  void pass_on(Frame frame, const std::stop_token& stop) {
    if (!splicer_.place(frame, std::max(arrival(), turn_))) {
      return;
    }
    if (frame.is(Track::Kind::kVideo)) {
      turn_ = wait_for_turn(frame, stop);
    }
    jitter_.take(frame, std::max(arrival(), turn_));
    context_.schedule.set_delay(jitter_.delay());
    const Time due = frame.dts;
    context_.schedule.push(std::move(frame), due);
  }

  Splicer splicer_;
  JitterBuffer jitter_;
  Time turn_;  // of the latest picture
};

class TsInput : public LiveInput {
 public:
  TsInput(std::unique_ptr<ByteSource> source, const Endpoint& endpoint, const Context& context,
          Duration longest_gap = kLongestLiveGap)
      : LiveInput(endpoint, context, longest_gap), reader_(std::move(source)) {}

  void run(const std::stop_token& stop) override {
    const std::string fault = "no MPEG-TS with H.264 or H.265 comes from " + endpoint_.name +
                              ": have the encoder send that (in FFmpeg, -f mpegts)";
    while (!reader_.has_ended()) {
      FormatPtr container = reader_.open(stop);
      const bool has_played = container && play(std::move(container), stop);
      reader_.check();
      if (!has_played && reader_.has_run_bytes() && !reader_.has_ended()) {
        context_.console.warn(fault);
      }
    }
    if (!has_worked_ && !stop.stop_requested()) {
      throw std::runtime_error(fault);
    }
  }

 protected:
  Time arrival() override { return reader_.latest_arrival(); }
  Time wait_for_turn(const Frame& /*picture*/, const std::stop_token& /*stop*/) override {
    reader_.note_picture();
    return {};
  }

  TsReader reader_;
};

class PipeInput final : public TsInput {
 public:
  PipeInput(const Endpoint& endpoint, const Context& context)
      : TsInput(open_pipe_source(endpoint), endpoint, context, kLongestStoredGap) {}

 private:
  Time wait_for_turn(const Frame& picture, const std::stop_token& stop) override {
    const Time now = udp::steady_now();
    const Time turn = pace_.depart(picture, reader_.note_picture(), now);
    sleep_for(turn - now, stop);
    return turn;
  }

  PipePace pace_;
};

class RtspInput final : public LiveInput {
 public:
  RtspInput(const Endpoint& endpoint, const Context& context)
      : LiveInput(endpoint, context, kLongestLiveGap) {}

  void run(const std::stop_token& stop) override {
    constexpr Duration kRetry = 1s;
    stop_ = stop;
    for (; !stop.stop_requested(); sleep_for(kRetry, stop)) {
      if (FormatPtr container = connect(); container && !play(std::move(container), stop)) {
        warn("it sends no pictures", "check the camera's encoder, and any firewall between");
      }
    }
  }

 private:
  Time arrival() override { return heard_ = udp::steady_now(); }

  static int should_give_up(void* input) {
    constexpr Duration kPatience = 5s;  // some cameras send nothing until their next keyframe
    const auto& self = *static_cast<RtspInput*>(input);
    return self.stop_.stop_requested() || udp::steady_now() - self.heard_ > kPatience;
  }

  FormatPtr connect() {
    AVFormatContext* context = avformat_alloc_context();
    if (context == nullptr) {
      throw std::bad_alloc();
    }
    heard_ = udp::steady_now();
    context->interrupt_callback = {should_give_up, this};
    AvOptions options = {{"rtsp_flags", "prefer_tcp"},
                         {"protocol_whitelist", "rtsp,rtp,udp,tcp"},
                         {"correct_ts_overflow", "0"}};
    const int code = avformat_open_input(&context, endpoint_.text.c_str(),
                                         av_find_input_format("rtsp"), options.get());
    if (code == AVERROR_HTTP_UNAUTHORIZED || code == AVERROR_HTTP_FORBIDDEN) {
      report(
          "the RTSP server refuses the user or the password: write "
          "rtsp://USER:PASSWORD@HOST/PATH, with %40 for an @ in either");
    } else if (code < 0) {
      warn(code == AVERROR_EXIT ? "no answer" : video::error_text(code),
           "check its address, its port and its path");
    }
    heard_ = udp::steady_now();
    return FormatPtr(context);
  }

  void warn(const std::string& cause, const std::string& cure) const {
    if (!stop_.stop_requested()) {
      context_.console.warn("cannot play from the RTSP server (" + cause + "): " + cure);
    }
  }

  std::stop_token stop_;
  Time heard_;
};

}  // namespace

std::unique_ptr<Input> open_container_input(const Endpoint& endpoint, const Context& context) {
  using Kind = Endpoint::Kind;
  if (endpoint.kind == Kind::kUdp) {
    return std::make_unique<TsInput>(open_udp_source(endpoint), endpoint, context);
  }
  if (endpoint.kind == Kind::kSrt) {
    return std::make_unique<TsInput>(open_srt_source(endpoint, context.console), endpoint, context);
  }
  if (endpoint.kind == Kind::kRtsp) {
    return std::make_unique<RtspInput>(endpoint, context);
  }
  std::error_code absent;
  if (endpoint.kind == Kind::kPipe || std::filesystem::is_fifo(endpoint.text, absent)) {
    return std::make_unique<PipeInput>(endpoint, context);
  }
  return std::make_unique<FileInput>(endpoint, context);
}

}  // namespace triage::bridge
