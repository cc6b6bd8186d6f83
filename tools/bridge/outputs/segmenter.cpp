#include "tools/bridge/outputs/segmenter.hpp"

#include "net/clock.hpp"

namespace triage::bridge {

Segmenter::Segmenter(Opener open, Duration length, bool needs_keyframe,
                     const OutputContext& context)
    : open_(std::move(open)),
      length_(length),
      request_keyframe_(context.request_keyframe),
      lead_in_(needs_keyframe) {}

void Segmenter::expect(const TrackPtr& track) {
  tracks_[track->name] = track;
  if (part_) {
    part_->expect(track);
  }
}

void Segmenter::write(Frame frame) {
  written_at_ = udp::steady_now();
  tracks_.try_emplace(frame.track->name, frame.track);
  if (part_ && is_complete_before(frame)) {
    finish();
  }
  if (part_) {
    part_->write(std::move(frame));
    return;
  }
  const bool is_picture = frame.is(Track::Kind::kVideo);
  started_ = frame.dts;
  lead_in_.add(std::move(frame));
  if (lead_in_.header()) {
    start_part();
  } else if (is_picture && !std::exchange(has_asked_, true)) {
    request_keyframe_();
  }
}

void Segmenter::idle() {
  // Longer than the outages of a cellular link, through which a server should keep its viewers.
  constexpr Duration kGone = std::chrono::seconds(15);
  if (part_ && udp::steady_now() - written_at_ > kGone) {
    finish();
    tracks_.clear();
  } else if (part_) {
    part_->idle();
  }
}

void Segmenter::finish() {
  if (const std::unique_ptr<Output> part = std::move(part_)) {
    part->finish();
  }
}

bool Segmenter::is_complete_before(const Frame& frame) {
  // By which a receiver's clock may shorten a whole number of GOPs.
  constexpr Duration kTolerance = std::chrono::milliseconds(200);
  if (part_->is_outdated() && !std::exchange(has_asked_, true)) {
    request_keyframe_();
  }
  const bool is_long = length_ > Duration() && frame.dts - started_ > length_ - kTolerance;
  return frame.is_keyframe() && (is_long || part_->is_outdated());
}

void Segmenter::start_part() {
  has_asked_ = false;
  part_ = open_();
  for (const auto& [name, track] : tracks_) {
    part_->expect(track);
  }
  for (Frame& frame : lead_in_.take()) {
    part_->write(std::move(frame));
  }
}

}  // namespace triage::bridge
