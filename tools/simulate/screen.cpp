#include "tools/simulate/screen.hpp"

#include "tools/simulate/codec_time.hpp"

namespace triage::simulate {
namespace {

// No real time is this one.
constexpr std::int64_t kNotToBeShown = AV_NOPTS_VALUE;

}  // namespace

void Score::add(double picture_error, double picture_clean_error, std::int64_t index) {
  const double decibels = video::psnr(picture_error);
  ++pictures;
  error += picture_error;
  clean_error += picture_clean_error;
  psnr += decibels;
  // Against the stream itself a clean picture has no error, and 48 dB is as good as that.
  bad_pictures += picture_error > 10 * std::max(picture_clean_error, 1.0) ? 1 : 0;
  ++histogram.at(static_cast<std::size_t>(decibels * kBinsADecibel));
  if (picture_error - picture_clean_error > worst_damage) {
    worst_damage = picture_error - picture_clean_error;
    worst_picture = index;
  }
}

void Score::merge(const Score& other) {
  pictures += other.pictures;
  error += other.error;
  clean_error += other.clean_error;
  psnr += other.psnr;
  bad_pictures += other.bad_pictures;
  late_pictures += other.late_pictures;
  std::ranges::transform(histogram, other.histogram, histogram.begin(), std::plus());
}

void Screen::decode(const video::TimedUnit& timed, bool is_late) {
  const std::int64_t tag =
      is_late || !timed.timing.pts ? kNotToBeShown : timed.timing.pts->time_since_epoch().count();
  show(in_codec([&] { return decoder_.decode(timed.unit, tag); }));
}

void Screen::score_before(Time end) {
  for (const TruePicture* truth = nullptr;
       (truth = playback_.truth(next_)) != nullptr && truth->pts < end; ++next_) {
    const double error = error_against(*truth);
    if (psnr_ != nullptr) {
      psnr_->add(truth->pts, video::psnr(error));
    }
    if (truth->pts < scored_from_) {
      continue;
    }
    score_.add(error, truth->clean_error, next_);
    score_.late_pictures += !shown_ || Time(Duration(shown_->pts)) < truth->pts - slack() ? 1 : 0;
    if (next_ == wanted_) {
      snapshot_ = {shown_ ? video::own(av_frame_clone(shown_.get())) : nullptr,
                   video::own(av_frame_clone(truth->frame.get())), video::psnr(error), truth->pts};
    }
  }
}

void Screen::finish() {
  show(in_codec([&] { return decoder_.drain(); }));
  score_before(Time::max());
}

double Screen::error_against(const TruePicture& truth) const {
  return mean_squared_error(
      truth.luma,
      shown_ ? video::Luma(*shown_) : video::Luma::grey(truth.luma.width(), truth.luma.height()));
}

void Screen::show(std::vector<video::FramePtr> frames) {
  for (video::FramePtr& frame : frames) {
    if (frame->pts != kNotToBeShown) {
      const Time pts = Time(Duration(frame->pts));
      show(std::move(frame), pts);
    }
  }
}

void Screen::show(video::FramePtr frame, Time pts) {
  score_before(pts - slack());
  const ClipFacts& facts = playback_.facts();
  shown_ = facts.is_fitted ? scaler_.convert(*frame, {facts.width, facts.height,
                                                      static_cast<AVPixelFormat>(frame->format)})
                           : std::move(frame);
  shown_->pts = pts.time_since_epoch().count();
}

}  // namespace triage::simulate
