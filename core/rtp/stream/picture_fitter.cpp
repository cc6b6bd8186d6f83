#include "core/rtp/stream/picture_fitter.hpp"

#include <numeric>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// The weights were chosen by decoded pictures of three clips, on links with 50 to 95% of their
// rate.

// Importance is the cost of one lost slice among whole ones, and discarded slices come together.
constexpr double kDiscardWeight = 10;
constexpr double kSpreadUntilKeyframe = 15;  // frames, by when one that was asked for has come
constexpr Duration kUsualGop = 1s;
constexpr Duration kDemandMemory = 2 * kUsualGop;
// The price is the lasting one at this share of the deadline, and rises by these octaves over all
// of it. So the backlog drains towards the end of a GOP, and leaves room for the keyframe.
constexpr double kUsualDelayShare = 0.4;
constexpr double kPriceOctaves = 4;
constexpr double kIdleDelayShare = 0.25;  // under it the price fades, lest the link go idle
// A frozen picture lacks the motion that concealment guesses, and catching up takes time too.
constexpr double kFreezeWeight = 8;
constexpr double kWorstFreeze = 8;  // pictures, after which its error grows little

Importance importance_at(std::span<const Importance> importances, std::size_t index) {
  constexpr Importance kLeast = 1e-6;  // keeps prices above zero
  constexpr Importance kMost = 1e12;
  return index < importances.size() && importances[index] > kLeast
             ? std::min(importances[index], kMost)
             : kLeast;
}

Importance importance_of(const SourcePicture& picture) {
  Importance sum = 0;
  for (std::size_t index = 0; index < picture.importances.size(); ++index) {
    sum += importance_at(picture.importances, index);
  }
  return sum;
}

}  // namespace

PictureFitter::Outcome PictureFitter::skip(const HeldPicture& picture) {
  return leave_out(picture, follow(picture.view(picture.entered), picture.is_keyframe));
}

PictureFitter::Outcome PictureFitter::leave_out(const HeldPicture& picture, double spread) {
  transrater_->skip();
  return {.harm = spread > 1 ? importance_of(picture.view(picture.entered)) : 0,
          .discarded_slices = static_cast<int>(picture.importances.size())};
}

PictureFitter::Outcome PictureFitter::fit(HeldPicture& picture, const Room& room) {
  const bool is_cut = is_cut_ && !picture.is_keyframe;
  const double full_spread = follow(picture.view(picture.entered), picture.is_keyframe);
  if (is_cut || transrater_->is_orphan()) {
    picture.units.clear();
    return leave_out(picture, full_spread);
  }
  ByteCount size = link_size_of(picture.units);
  const auto delay = [&] { return room.delay + time_for(size, room.rate); };
  if (room.lasting_share >= 1 && delay() <= room.deadline && !must_fit()) {
    return {};
  }
  const double spread =
      room.has_keyframes_on_request ? std::min(full_spread, kSpreadUntilKeyframe) : full_spread;
  const std::vector<Transrater::Slice> slices =
      transrater_->read(picture.units, room.may_requantise);
  std::vector<Step> steps;
  for (std::size_t index = 0; index < slices.size(); ++index) {
    add_steps(index, slices[index],
              importance_at(picture.importances, index) * spread / full_spread, spread, steps);
  }
  std::ranges::stable_sort(steps, {}, [](const Step& step) { return step.saving.worth; });

  // Among few pictures, a keyframe would have to make its own share of the room, and requantising
  // ruins it and all that follows.
  const bool is_typical = !picture.is_keyframe || fitted_for_ >= kUsualGop;
  fitted_for_ += room.interval;
  const std::span<const Step> demand = is_typical ? steps : std::span<const Step>();
  const allocate::Price lasting = lasting_price(demand, room);
  Transrater::Plan plan(slices.size(), 0);
  Outcome outcome;
  for (const Step& step : full_spread > 1 ? without_smear(steps, spread, picture, room) : steps) {
    const bool is_useless = full_spread == 1 && delay() > room.deadline;
    const bool empties = !step.to && outcome.discarded_slices + 1 == std::ssize(slices);
    if ((step.saving.worth >= price_at(delay(), lasting, room) && !is_useless) ||
        (empties && room.is_idle)) {
      break;
    }
    plan[step.slice] = step.to;
    size -= step.saving.bytes;
    outcome.price = step.saving.worth;
    outcome.harm += full_spread > 1 ? step.saving.worth * step.saving.bytes.real() : 0;
    outcome.discarded_slices += step.to ? 0 : 1;
  }
  drift_ += outcome.harm / spread;
  picture.units = transrater_->write(picture.units, plan);
  std::vector<Importance> kept;
  for (std::size_t index = 0; index < plan.size(); ++index) {
    if (plan[index]) {
      kept.push_back(importance_at(picture.importances, index));
      outcome.requantised_slices += *plan[index] > 0 ? 1 : 0;
    }
  }
  picture.importances = std::move(kept);
  return outcome;
}

double PictureFitter::follow(const SourcePicture& picture, bool is_keyframe) {
  constexpr int kPicturesAveraged = 16;
  if (is_keyframe) {
    since_keyframe_ = 0;
    drift_ = 0;
  } else if (since_keyframe_) {
    ++*since_keyframe_;
  }
  is_cut_ &= !is_keyframe && has_keyframes();
  const double spread = transrater_->follow(picture.codec, picture.units);
  const Importance own = importance_of(picture) / spread;
  // A keyframe's importance is that of starting without it, which no freeze costs.
  constexpr double kLargestRise = 4;  // times the mean
  constexpr Importance kLeastRise = 10;
  freeze_cost_ +=
      (std::min(own, kLargestRise * freeze_cost_ + kLeastRise) - freeze_cost_) / kPicturesAveraged;
  return spread;
}

// A stream without them clears its errors by intra refresh or never, so there is none to wait for.
bool PictureFitter::has_keyframes() const {
  constexpr std::int64_t kLongestGop = 300;  // pictures: ten seconds
  return since_keyframe_ && *since_keyframe_ < kLongestGop;
}

// The first of the steps, as far as a reference picture bears them.
std::span<const PictureFitter::Step> PictureFitter::without_smear(std::span<const Step> steps,
                                                                  double spread,
                                                                  const HeldPicture& picture,
                                                                  const Room& room) {
  // Mean squared errors, of one picture and of a GOP. At 720p, 25 loses 0.15 dB.
  constexpr Importance kMostError = 30;
  constexpr Importance kMostDrift = 1000;
  // Times what the link carries. Pictures that stay so large fall behind however they are trimmed.
  constexpr double kHopeless = 2;
  constexpr int kPicturesAveraged = 4;
  if (!has_keyframes()) {
    return steps;
  }
  Importance allowed = spread * std::min(kMostError, kMostDrift - drift_);
  ByteCount size = link_size_of(picture.units);
  std::size_t count = 0;
  for (const Step& step : steps) {
    allowed -= step.saving.worth * step.saving.bytes.real();
    if (allowed < 0) {
      break;
    }
    size -= step.saving.bytes;
    ++count;
  }
  least_size_ += picture.is_keyframe ? 0 : (size.real() - least_size_) / kPicturesAveraged;
  return steps.first(least_size_ > kHopeless * room.rate * to_seconds(room.interval) ? 0 : count);
}

// The lower convex hull of the slice's sizes and costs.
void PictureFitter::add_steps(std::size_t index, const Transrater::Slice& slice,
                              Importance importance, double spread, std::vector<Step>& steps) {
  struct Point {
    std::optional<Coarseness> coarseness;
    double size = 0;
    double cost = 0;
  };
  const auto slope = [](const Point& from, const Point& to) {
    return (to.cost - from.cost) / (from.size - to.size);
  };
  std::vector<Point> hull = {{0, slice.size.real(), 0}};
  const auto add = [&](const Point& point) {
    if (point.size > hull.back().size - 1) {
      return;
    }
    while (hull.size() > 1 && slope(hull.back(), point) <= slope(hull.rbegin()[1], hull.back())) {
      hull.pop_back();
    }
    hull.push_back(point);
  };
  for (Coarseness coarseness = 1; slice.forecast && coarseness <= kCoarsest; ++coarseness) {
    add({coarseness, slice.forecast->size.at(coarseness),
         slice.forecast->error.at(coarseness) * spread});
  }
  add({std::nullopt, 0, kDiscardWeight * importance});
  for (std::size_t point = 1; point < hull.size(); ++point) {
    const ByteCount saved(std::llround(hull[point - 1].size - hull[point].size));
    steps.push_back({index,
                     hull[point].coarseness,
                     {slope(hull[point - 1], hull[point]), link_size_of(saved)}});
  }
}

// The price at which the latest pictures would have fitted the link.
allocate::Price PictureFitter::lasting_price(std::span<const Step> steps, const Room& room) {
  const double kept = faded(room.interval, kDemandMemory);
  demand_.fade(kept);
  demand_bytes_ *= kept;
  for (const Step& step : steps) {
    demand_.record(step.saving);
    demand_bytes_ += step.saving.bytes.real();
  }
  return room.lasting_share < 1 && demand_bytes_ > 0
             ? demand_.price_for(room.lasting_share * demand_bytes_)
             : 0;
}

// What a byte must be worth, in a picture that will have this delay.
allocate::Price PictureFitter::price_at(Duration delay, allocate::Price lasting,
                                        const Room& room) const {
  const double used = std::min(to_seconds(delay) / to_seconds(room.deadline), 1.0);
  const allocate::Price in_time = lasting * std::exp2(kPriceOctaves * (used - kUsualDelayShare)) *
                                  std::min(used / kIdleDelayShare, 1.0);
  if (delay <= room.deadline) {
    return in_time;
  }
  // Each byte keeps the picture frozen for longer, and a freeze grows worse as it lasts.
  const double interval = to_seconds(room.interval);
  const double frozen = std::min(1 + to_seconds(delay - room.deadline) / interval, kWorstFreeze);
  return in_time + kFreezeWeight * freeze_cost_ * frozen / (room.rate * interval);
}

}  // namespace triage::transport
