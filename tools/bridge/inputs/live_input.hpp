#pragma once

#include "tools/bridge/containers/demuxer.hpp"
#include "tools/bridge/containers/ts_reader.hpp"
#include "tools/bridge/timing/arrival_sync.hpp"
#include "tools/bridge/timing/jitter_buffer.hpp"
#include "tools/bridge/timing/splicer.hpp"

namespace triage::bridge {

// A live source's gaps show in its arrivals too. A stored one's do not, and FFmpeg takes ten
// seconds there for a discontinuity.
constexpr Duration kLongestLiveGap = std::chrono::seconds(1);
constexpr Duration kLongestStoredGap = std::chrono::seconds(10);

// A source that sets its own pace, and may stop and start again.
class LiveInput : public Input {
 protected:
  LiveInput(Endpoint endpoint, InputContext context, Duration longest_gap)
      : endpoint_(std::move(endpoint)), context_(std::move(context)), splicer_(longest_gap) {}

  // Plays one run to its end, and returns whether it had pictures.
  bool play(FormatPtr container, const std::stop_token& stop);
  // A fault at the start is the user's mistake. A later one must not end weeks of service.
  void report(const std::string& fault) const;

  // When the latest frame's bytes came.
  virtual Time arrival() = 0;
  // For a source that could run ahead. Returns the time that it waited for.
  virtual Time wait_for_turn(const Frame& /*picture*/, const std::stop_token& /*stop*/) {
    return {};
  }
  // Whether the end that the demuxer has met is only a pause of the video.
  virtual bool resumes() { return false; }
  // The container is about to be closed.
  virtual void note_end() {}

  const Endpoint endpoint_;
  const InputContext context_;
  bool has_worked_ = false;

 private:
  void pass_on(Frame frame, const std::stop_token& stop);

  Splicer splicer_;
  JitterBuffer jitter_;
  Time turn_;  // of the latest picture
};

class TsInput : public LiveInput {
 public:
  TsInput(std::unique_ptr<ByteSource> source, const Endpoint& endpoint, const InputContext& context,
          Duration longest_gap = kLongestLiveGap)
      : LiveInput(endpoint, context, longest_gap), reader_(std::move(source)) {}

  void run(const std::stop_token& stop) override;

 protected:
  Time arrival() override { return reader_.latest_arrival(); }
  Time wait_for_turn(const Frame& picture, const std::stop_token& stop) override;
  bool resumes() override { return reader_.resume(); }

  TsReader reader_;
};

}  // namespace triage::bridge
