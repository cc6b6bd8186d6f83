#include "core/video/encode/format_chooser.hpp"

#include <cmath>
#include <utility>

namespace triage::encode {
namespace {

// The figures are fitted to x264 on six clips, from 25 to 3000 kbit/s. These are steps of the
// quantiser: for twice the bytes, for half the width and height, and for half the frame rate.
constexpr double kQpADoubledRate = 5.7;
constexpr double kQpAHalvedSize = 8.5;
constexpr double kQpAHalvedFrameRate = 3;

constexpr int kLeastHeight = 90;  // pixels, of the shorter side
constexpr Duration kLongestInterval = std::chrono::milliseconds(210);  // five pictures a second

// Against the full size and frame rate, at the same bit rate.
double qp_saved(std::size_t step, int divisor) {
  return kQpAHalvedSize * std::log2(8.0 / kEighths.at(step)) +
         kQpAHalvedFrameRate * std::log2(divisor);
}

}  // namespace

std::span<const Choice<Preference>> preference_names() {
  static constexpr auto kNames = std::to_array<Choice<Preference>>({
      {Preference::kBalanced, "balanced", "Whatever keeps the picture nearest to the source"},
      {Preference::kMotion, "motion", "The frame rate, so the size falls first"},
      {Preference::kDetail, "detail", "The size, so the frame rate falls first"},
  });
  return kNames;
}

FormatChooser::FormatChooser(PictureSize source, bool is_fixed)
    : source_(source),
      // Until pictures tell: 720p takes about 1700 bytes at quantiser 37.
      complexity_(source.area() / 540 * std::exp2(37 / kQpADoubledRate)) {
  while (!is_fixed && last_step_ + 1 < kEighths.size() &&
         std::min(size_at(last_step_ + 1).width, size_at(last_step_ + 1).height) >= kLeastHeight) {
    ++last_step_;
  }
}

void FormatChooser::note_coded(const CodedPicture& picture) {
  constexpr double kPicturesAveraged = 20;
  scene_.note_coded(picture.qp, picture.is_keyframe);
  if (!picture.is_keyframe) {
    const double own = picture.size.real() / divisor_ *
                       std::exp2((picture.qp + qp_saved(step_, divisor_)) / kQpADoubledRate);
    complexity_ += (own - complexity_) / kPicturesAveraged;
  }
}

void FormatChooser::review(const Situation& situation, Time now) {
  if (const std::optional<Time> before = std::exchange(reviewed_, now)) {
    // An outage, through which pictures were skipped, says nothing of the rate.
    review_size(situation, std::min(now - *before, kLongestInterval), now);
    review_frame_rate(situation, now);
  } else {
    step_ = best_step(situation, 0);
  }
}

PictureSize FormatChooser::size_at(std::size_t step) const {
  const auto scale = [step](int length) {
    return std::max(length * kEighths.at(step) / 16 * 2, 2);
  };
  return {scale(source_.width), scale(source_.height)};
}

double FormatChooser::qp_at(std::size_t step, int divisor, const Situation& situation) const {
  if (!situation.kbit_per_second) {
    return 0;
  }
  const double bytes = *situation.kbit_per_second * 125 * to_seconds(situation.interval);
  return kQpADoubledRate * std::log2(complexity_ / std::max(bytes, 1.0)) - qp_saved(step, divisor);
}

// Over it, the next size down gives the better picture. It fits the clips to within 3.
double FormatChooser::break_even_qp(std::size_t step, Preference preference) const {
  constexpr double kQpAtUnitError = 28;
  constexpr double kQpADoubledError = 1.7;
  constexpr double kLeastError = 0.5;
  const double shift = preference == Preference::kDetail   ? 9
                       : preference == Preference::kMotion ? -2
                                                           : 0;
  return kQpAtUnitError +
         kQpADoubledError * std::log2(std::max(scene_.scaling_error(step), kLeastError)) + shift;
}

// For a keyframe, which keeps nothing of the picture before.
std::size_t FormatChooser::best_step(const Situation& situation, double margin) const {
  std::size_t step = std::min(situation.least_step, last_step_);
  while (step < last_step_ &&
         qp_at(step, 1, situation) > break_even_qp(step, situation.preference) + margin) {
    ++step;
  }
  return step;
}

void FormatChooser::review_size(const Situation& situation, Duration elapsed, Time now) {
  // Steps of the quantiser by which another size must look better, and the seconds of doubled error
  // that its keyframe costs.
  constexpr double kDownMargin = 2;
  constexpr double kUpMargin = 1;
  constexpr double kKeyframeCost = 1;
  constexpr double kMostExcess = 12;  // so that the deepest fall must still last for 0.2 s
  const double qp = qp_at(step_, 1, situation);
  const double seen = situation.preference == Preference::kMotion ? qp : scene_.seen_qp(qp);
  const double excess =
      step_ < last_step_ ? seen - break_even_qp(step_, situation.preference) - kDownMargin : 0;
  regret_ = std::max(
      regret_ + to_seconds(elapsed) * (std::exp2(std::min(excess, kMostExcess) / kQpADoubling) - 1),
      0.0);
  const std::size_t smaller = best_step(situation, 0);
  const std::size_t larger = best_step(situation, -kUpMargin);
  if (smaller > step_ && (regret_ > kKeyframeCost ||
                          (situation.is_keyframe && best_step(situation, kDownMargin) > step_) ||
                          situation.least_step > step_)) {
    step_ = smaller;
    larger_.note_step_down(now);
  } else if (larger_.has_passed(larger < step_, now)) {
    step_ = larger;
    larger_.note_step_up(now);
  } else {
    return;
  }
  regret_ = 0;
  divisor_ = 1;
}

// Half the frame rate buys little, and shows, so it is for pictures that would fall apart.
void FormatChooser::review_frame_rate(const Situation& situation, Time now) {
  constexpr Duration kSmoothInterval = std::chrono::milliseconds(42);
  // Quantisers from which it pays: by the error, for detail, and less for a source of 50 or more.
  constexpr double kWorstQp = 45;
  constexpr double kWorstQpForDetail = 36;
  constexpr double kSmoothRelief = 6;
  constexpr double kMargin = 3;
  const auto is_worth = [&](int divisor, double margin) {
    const Duration interval = divisor * situation.interval;
    const double worst_qp =
        (situation.preference == Preference::kDetail ? kWorstQpForDetail : kWorstQp) -
        (interval <= kSmoothInterval ? kSmoothRelief : 0);
    return situation.preference != Preference::kMotion && interval <= kLongestInterval &&
           qp_at(step_, divisor - 1, situation) > worst_qp - margin;
  };
  if (slower_.has_passed(is_worth(divisor_ + 1, 0), now)) {
    ++divisor_;
    slower_.note_step_up(now);
  } else if (faster_.has_passed(divisor_ > 1 && !is_worth(divisor_, kMargin), now)) {
    while (divisor_ > 1 && !is_worth(divisor_, kMargin)) {
      --divisor_;
    }
    faster_.note_step_up(now);
  }
}

}  // namespace triage::encode
