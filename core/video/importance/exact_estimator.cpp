#include "core/video/importance/exact_estimator.hpp"

#include <algorithm>
#include <stdexcept>

namespace triage::importance {
namespace {

constexpr std::size_t kShortestOpenGop = 8;   // units; else each intra picture starts new trials
constexpr int kLeastMacroblocksAUnit = 1000;  // holds a GOP of tiny pictures to 8,400 units

}  // namespace

std::vector<Importances> ExactEstimator::add(const video::TimedUnit& timed) {
  Survey survey = headers_.survey(timed.unit);
  const video::PictureOutline* picture =
      survey.outline.pictures.empty() ? nullptr : &survey.outline.pictures.front();
  const bool is_idr = picture != nullptr && picture->restarts_order;
  const bool refreshes =
      picture != nullptr && (picture->is_intra || survey.outline.recovery_frames);
  if (waiting_.empty() || is_idr ||
      (refreshes && waiting_.back().units.size() >= kShortestOpenGop)) {
    waiting_.push_back(
        {.parameter_sets = headers_.parameter_sets().current(), .starts_with_idr = is_idr});
  }
  Gop& gop = waiting_.back();
  gop.units.push_back(timed.unit);
  gop.by_headers.push_back(std::move(survey.importances));
  gop.macroblocks +=
      std::max(picture == nullptr ? 0 : picture->macroblocks(), kLeastMacroblocksAUnit);
  if (gop.macroblocks > kMostMacroblocksAGop) {
    throw std::runtime_error("a GOP of over " + std::to_string(gop.units.size() - 1) +
                             " pictures is too long for method=exact: encode with more key "
                             "pictures, or use method=concealment");
  }
  const auto not_covered = picture == nullptr ? std::nullopt : why_not_covered(survey.outline, 0);
  fallback_reason_ = not_covered.value_or("");
  gop.is_covered &= !not_covered;

  std::vector<Importances> results;
  while (waiting_.size() > 2 || (waiting_.size() == 2 && waiting_[1].starts_with_idr)) {
    measure_next(results);
  }
  return results;
}

std::vector<Importances> ExactEstimator::finish() {
  std::vector<Importances> results;
  while (!waiting_.empty()) {
    measure_next(results);
  }
  lead_in_.reset();
  return results;
}

void ExactEstimator::measure_next(std::vector<Importances>& results) {
  Gop gop = std::move(waiting_.front());
  waiting_.pop_front();
  if (gop.is_covered) {
    Passage passage =
        lead_in_ ? Passage{lead_in_->parameter_sets, lead_in_->units} : Passage{gop.parameter_sets};
    passage.first = passage.units.size();
    passage.units.insert(passage.units.end(), gop.units.begin(), gop.units.end());
    passage.end = passage.units.size();
    if (!waiting_.empty()) {
      // The next IDR shows the concealer that a picture just before it is missing.
      const std::vector<video::AccessUnit>& next = waiting_.front().units;
      passage.units.insert(passage.units.end(), next.begin(),
                           waiting_.front().starts_with_idr ? next.begin() + 1 : next.end());
    }
    const LossTrials trials(std::move(passage));
    std::vector<Importance*> slots;
    for (Importances& importances : gop.by_headers) {
      std::ranges::transform(importances, std::back_inserter(slots),
                             [](Importance& slot) { return &slot; });
    }
    runner_(trials.count(), [&](std::size_t trial) { *slots.at(trial) = trials.run(trial); });
  }
  std::ranges::move(gop.by_headers, std::back_inserter(results));
  lead_in_ = std::move(gop);
}

}  // namespace triage::importance
