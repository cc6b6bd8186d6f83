#include "tools/bridge/inputs/live_input.hpp"

namespace triage::bridge {

bool LiveInput::play(FormatPtr container, const std::stop_token& stop) {
  Demuxer demuxer(
      std::move(container),
      {endpoint_.name, context_.program, context_.link.data_ports, [this] { return resumes(); }},
      context_.console);
  ArrivalSync sync;
  splicer_.restart();
  bool has_frames = false;
  bool has_pictures = false;
  try {
    while (std::optional<Frame> frame = stop.stop_requested() ? std::nullopt : demuxer.next()) {
      if (!std::exchange(has_frames, true)) {
        jitter_.restart(demuxer.has_sound());
      }
      if (frame->is(Track::Kind::kVideo) && !std::exchange(has_pictures, true)) {
        context_.console.say("video is coming from " + endpoint_.name);
        has_worked_ = true;
      }
      if (!demuxer.has_common_clock()) {
        sync.place(*frame, arrival());
      }
      pass_on(std::move(*frame), stop);
    }
  } catch (const NoVideo& error) {
    note_end();
    report(error.what());
  }
  if (has_pictures && !stop.stop_requested()) {
    context_.console.say("the video from " + endpoint_.name + " has stopped");
  }
  note_end();
  return has_pictures;
}

void LiveInput::report(const std::string& fault) const {
  if (!has_worked_) {
    throw std::runtime_error(fault);
  }
  context_.console.warn(fault);
}

void LiveInput::pass_on(Frame frame, const std::stop_token& stop) {
  if (!splicer_.place(frame, std::max(arrival(), turn_))) {
    return;
  }
  if (frame.is(Track::Kind::kVideo)) {
    turn_ = wait_for_turn(frame, stop);
  }
  jitter_.take(frame, std::max(arrival(), turn_));
  context_.sink.set_delay(jitter_.delay());
  const Time due = frame.dts;
  context_.sink.push(std::move(frame), due);
}

void TsInput::run(const std::stop_token& stop) {
  const std::string fault = "no MPEG-TS with H.264 or H.265 comes from " + endpoint_.name +
                            ": have the encoder send that (in FFmpeg, -f mpegts)";
  while (!reader_.has_ended() && !stop.stop_requested()) {
    FormatPtr container = reader_.open(stop);
    const bool has_played = container && play(std::move(container), stop);
    reader_.check();
    if (!has_played && reader_.has_run_bytes() && !reader_.has_ended() && !stop.stop_requested()) {
      context_.console.warn(fault);
    }
  }
  if (!has_worked_ && !stop.stop_requested()) {
    throw std::runtime_error(fault);
  }
}

Time TsInput::wait_for_turn(const Frame& /*picture*/, const std::stop_token& /*stop*/) {
  reader_.note_picture();
  return {};
}

}  // namespace triage::bridge
