#include "tools/bridge/outputs/listed_output.hpp"

#include <algorithm>

namespace triage::bridge {
namespace {

// For a server to take a frame, or to answer. By then the frames behind are being dropped.
constexpr Duration kWritePatience = std::chrono::seconds(10);

}  // namespace

ListedOutput::ListedOutput(Settings settings, const OutputContext& context)
    : settings_(std::move(settings)),
      console_(context.console),
      tracks_(settings_.format, context.console),
      watchdog_(context.stop) {}

// A file can wait to see which tracks have frames.
void ListedOutput::expect(const TrackPtr& track) {
  if (settings_.is_live) {
    tracks_.add(track);
  }
}

void ListedOutput::write(Frame frame) {
  // So that a file's header can have the tracks that start a little later.
  constexpr Duration kGathering = std::chrono::seconds(2);
  if (frame.bytes.empty() || !tracks_.add(frame.track)) {
    return;
  }
  if (muxer_) {
    pass_on(frame);
    return;
  }
  lead_in_.add(std::move(frame));
  if (lead_in_.header() &&
      (settings_.is_live || lead_in_.length() >= kGathering || lead_in_.is_full())) {
    begin();
  }
}

void ListedOutput::finish() {
  if (!muxer_ && lead_in_.header()) {
    begin();
  }
  if (!muxer_) {
    console_.say(settings_.name + " is empty, since no video came");
    return;
  }
  watchdog_.allow(kWritePatience);
  if (const int code = muxer_->finish(); code < 0) {
    fail(code);
  }
}

void ListedOutput::begin() {
  const std::shared_ptr<const VideoHeader> header = lead_in_.header();
  const std::deque<Frame> frames = lead_in_.take();
  watchdog_.allow(kWritePatience);
  try {
    muxer_.emplace(Muxer::Settings{.format = settings_.format,
                                   .tracks = tracks_.get(),
                                   .header = header,
                                   .origin = std::ranges::min_element(frames, {}, &Frame::dts)->dts,
                                   .url = settings_.url,
                                   .options = settings_.options,
                                   .interrupt = settings_.format.is_local ? AVIOInterruptCB()
                                                                          : watchdog_.callback()},
                   nullptr);
  } catch (const AvError& error) {
    fail(error.code);
  }
  for (const Frame& frame : frames) {
    pass_on(frame);
  }
}

void ListedOutput::pass_on(const Frame& frame) {
  if (!muxer_->has(*frame.track)) {
    is_outdated_ = true;
    console_.warn(frame.track->title() + " began or changed after the start of " + settings_.name +
                  (settings_.is_restarted
                       ? ", which starts again with it at the next keyframe"
                       : ", and is left out: write a .ts file, or put a date in the name"));
    return;
  }
  watchdog_.allow(kWritePatience);
  const int code = muxer_->write(frame);
  if (code == AVERROR(EINVAL) || code == AVERROR_INVALIDDATA) {
    console_.warn("a damaged frame is left out of " + settings_.name);
  } else if (code < 0) {
    fail(code);
  }
}

void ListedOutput::fail(int code) const {
  throw std::runtime_error("cannot write to " + settings_.name + " (" +
                           (code == AVERROR_EXIT ? "no answer" : video::error_text(code)) +
                           "): " + settings_.cure);
}

}  // namespace triage::bridge
