#include "tools/simulate/fitted_encoder.hpp"

#include "tools/simulate/codec_time.hpp"

namespace triage::simulate {

void FittedEncoder::request_keyframe() {
  if (encoder_) {
    encoder_->policy().request_keyframe();
  }
}

std::vector<CodedPicture> FittedEncoder::take(const CodedPicture& picture) {
  // In one picture's time, as a processor does that decodes 300 a second.
  constexpr int kUnitsCaughtUp = 10;
  const video::Timing& timing = picture.timed.timing;
  now_ = *timing.dts;
  lead_ = lead_.value_or(*timing.pts - now_);
  std::vector<CodedPicture> made;
  if (facts_.is_live) {
    encode(*picture.source, now_ + *lead_, made);
    return made;
  }
  if (switch_.passes()) {
    ask({});
  }
  int units = 0;
  const encode::CameraSwitch::Step step = in_codec([&] {
    return switch_.take(picture.timed, timing.pts->time_since_epoch().count(), offer_,
                        [&units] { return ++units < kUnitsCaughtUp; });
  });
  for (const video::FramePtr& frame : step.frames) {
    encode(*frame, Time(Duration(frame->pts)), made);
  }
  if (step.passes) {
    encoder_.reset();
    ask({});
    made.push_back({picture.timed, picture.importances});
    step.prepare(made.back().timed.unit);
  }
  return made;
}

std::vector<CodedPicture> FittedEncoder::finish() {
  std::vector<CodedPicture> made;
  for (const video::FramePtr& frame : switch_.finish()) {
    encode(*frame, Time(Duration(frame->pts)), made);
  }
  return made;
}

void FittedEncoder::encode(const AVFrame& frame, Time pts, std::vector<CodedPicture>& made) {
  if (!encoder_) {
    const int rate =
        facts_.is_live ? facts_.encoder->kbit_per_second : switch_.status().kbit_per_second;
    encoder_.emplace(encode::Source{{facts_.width, facts_.height}, facts_.frame_duration},
                     encode::Wishes{rate});
  }
  std::optional<media::PlannedEncoder::Picture> picture = in_codec(
      [&] { return encoder_->encode(frame, pts, std::bind_front(&FittedEncoder::ask, this)); });
  if (picture) {
    picture->timed.timing.dts = now_;
    made.push_back({std::move(picture->timed), {{method_, std::move(picture->importances)}}});
  }
}

}  // namespace triage::simulate
