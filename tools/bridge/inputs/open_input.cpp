// Chooses the input, and has the two that read what is stored: files and pipes.

#include <filesystem>

#include "net/clock.hpp"
#include "tools/bridge/inputs/live_input.hpp"
#include "tools/bridge/timing/sleep.hpp"
#include "tools/media/container.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

class FileInput final : public Input {
 public:
  FileInput(const Endpoint& endpoint, const InputContext& context)
      : name_(endpoint.name),
        sink_(context.sink),
        demuxer_(FormatPtr(media::open_file(endpoint.text)),
                 {name_, context.program, context.link.data_ports}, context.console) {}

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
      sink_.push(std::move(*frame), due);
    }
    if (!stop.stop_requested() && (demuxer_.end_code() != AVERROR_EOF || !has_pictures)) {
      throw media::FileError(name_, "the file is damaged or cut short");
    }
  }

 private:
  std::string name_;
  FrameSink& sink_;
  Demuxer demuxer_;
};

class PipeInput final : public TsInput {
 public:
  PipeInput(const Endpoint& endpoint, const InputContext& context)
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

}  // namespace

std::unique_ptr<Input> open_input(const Endpoint& endpoint, const InputContext& context) {
  using Kind = Endpoint::Kind;
  if (endpoint.kind == Kind::kUdp) {
    return std::make_unique<TsInput>(open_udp_source(endpoint), endpoint, context);
  }
  if (endpoint.kind == Kind::kSrt) {
    return std::make_unique<TsInput>(open_srt_source(endpoint, context.console), endpoint, context);
  }
  if (endpoint.kind == Kind::kTriage) {
    return open_link_input(endpoint, context);
  }
  if (endpoint.kind == Kind::kRtp) {
    return open_rtp_input(endpoint, context);
  }
  if (endpoint.kind == Kind::kRtsp || endpoint.kind == Kind::kRtmp ||
      endpoint.extension() == ".sdp") {
    return open_network_input(endpoint, context);
  }
  std::error_code absent;
  if (endpoint.kind == Kind::kPipe || std::filesystem::is_fifo(endpoint.text, absent)) {
    return std::make_unique<PipeInput>(endpoint, context);
  }
  return std::make_unique<FileInput>(endpoint, context);
}

}  // namespace triage::bridge
