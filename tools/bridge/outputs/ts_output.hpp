#pragma once

#include "tools/bridge/containers/ts_writer.hpp"
#include "tools/bridge/outputs/track_list.hpp"

namespace triage::bridge {

// A transport stream, whose tables change whenever the tracks do.
class TsOutput final : public Output {
 public:
  TsOutput(std::unique_ptr<ByteSink> sink, Console& console)
      : console_(console), tracks_(kTransportStream, console), writer_(std::move(sink)) {}

  void expect(const TrackPtr& track) override { tracks_.add(track); }
  void write(Frame frame) override;
  void idle() override;
  void finish() override { writer_.finish(); }

 private:
  bool prepare_for(const Frame& frame);

  Console& console_;
  TrackList tracks_;
  TsWriter writer_;
  std::optional<Muxer> muxer_;
  std::optional<Time> origin_;
  int version_ = 0;
  Time latest_dts_;
  Time written_at_;
};

}  // namespace triage::bridge
