#pragma once

#include <stop_token>

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/containers/pes_watch.hpp"
#include "tools/bridge/streams/byte_stream.hpp"
#include "tools/bridge/timing/pipe_pace.hpp"

namespace triage::bridge {

// Hands a live transport stream to libavformat, one run at a time. A run ends when the source falls
// silent, which brings out its last picture and lets a restarted encoder differ in everything. It
// also ends when video comes but no pictures, since libavformat keeps the first codec that it saw
// on each PID.
class TsReader {
 public:
  explicit TsReader(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  // Waits for the next run. Null if it is no transport stream. The last must have been closed.
  FormatPtr open(const std::stop_token& stop);
  // Throws what the source has thrown.
  void check() { guard_.rethrow(); }

  // When the video pauses, the run seems to end, so that the demuxer gives up what it holds. This
  // returns whether it was so, and then lets the run go on.
  bool resume();

  bool has_ended() const { return has_ended_; }
  bool has_run_bytes() const { return has_run_bytes_; }
  Time latest_arrival() const { return latest_arrival_; }
  // Call it for each picture. It returns what happened since the last one.
  PipePace::Supply note_picture();

 private:
  int read(std::span<std::uint8_t> room);

  std::unique_ptr<ByteSource> source_;
  std::stop_token stop_;
  CallbackGuard guard_;
  IoPtr io_;
  ByteView unread_;
  PesWatch watch_;
  bool is_open_ = false;
  bool is_paused_ = false;
  bool has_run_picture_ = false;
  Time latest_arrival_;
  std::optional<Time> searching_since_;  // the first video after the latest picture
  PipePace::Supply supply_;
  bool has_run_bytes_ = false;
  bool has_run_ended_ = false;
  bool has_ended_ = false;
};

}  // namespace triage::bridge
