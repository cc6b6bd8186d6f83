#include "core/video/importance/auto_estimator.hpp"

#include <algorithm>
#include <numeric>

namespace triage::importance {
namespace {

using namespace std::chrono_literals;

constexpr double kShareOfTime = 0.7;  // of a picture's; the rest is for the thread's other elements
constexpr Duration kLongestBacklog = 50ms;  // a quarter of the default latency
// Each failed try doubles the rest before the next, since each costs a backlog.
constexpr Duration kShortestRest = 1s;  // a usual GOP; a try that lasts ten of these has held
constexpr Duration kLongestRest = 64s;  // how long a freed processor may go unused

double sum(const Importances& importances) {
  return std::accumulate(importances.begin(), importances.end(), 0.0);
}

}  // namespace

std::vector<Importances> AutoEstimator::add(const video::TimedUnit& timed) {
  constexpr double kKept = 0.97;  // for each picture: the scale is that of about the last second
  Survey survey = headers_.survey(timed.unit);
  resume_if_due(timed.unit, survey);
  if (!meter_) {
    for (Importance& importance : survey.importances) {
      importance *= recent_measured_ / recent_by_headers_;
    }
    return {std::move(survey.importances)};
  }
  recent_by_headers_ = kKept * recent_by_headers_ + sum(survey.importances) + 1e-6;
  fallback_reason_ = meter_->measure(timed.unit, survey);
  recent_measured_ = kKept * recent_measured_ + sum(survey.importances) + 1e-6;
  return {std::move(survey.importances)};
}

void AutoEstimator::note_cost(Duration spent, Duration available) {
  if (!meter_) {
    rest_left_ -= available;
    return;
  }
  measured_for_ += available;
  // One stall, such as the first picture's, is not yet a slow processor.
  const Duration excess =
      std::min(spent - from_seconds(kShareOfTime * to_seconds(available)), kLongestBacklog * 2 / 3);
  backlog_ = std::max(backlog_ + excess, Duration::zero());
  if (backlog_ > kLongestBacklog) {
    next_rest_ = measured_for_ > 10 * kShortestRest
                     ? kShortestRest
                     : std::clamp(2 * next_rest_, kShortestRest, kLongestRest);
    rest_left_ = next_rest_;
    backlog_ = measured_for_ = Duration::zero();
    meter_.reset();
  }
}

// A new decoder needs a picture to start from, and the parameter sets.
void AutoEstimator::resume_if_due(const video::AccessUnit& unit, const Survey& survey) {
  const video::Outline& outline = survey.outline;
  if (meter_ || rest_left_ > Duration::zero() || outline.pictures.empty() ||
      !(outline.pictures.front().is_intra || outline.recovery_frames)) {
    return;
  }
  meter_ = std::make_unique<ConcealmentMeter>(ConcealmentMeter::Care::kQuick);
  if (!has_parameter_set(unit)) {
    Survey nothing;
    meter_->measure({headers_.parameter_sets().current(), unit.codec}, nothing);
  }
}

}  // namespace triage::importance
