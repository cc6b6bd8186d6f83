#pragma once

#include "core/video/importance/concealment_estimator.hpp"

namespace triage::importance {

// Measures concealment for as long as the processor keeps up, and ranks by headers while it does
// not, on the scale that the measurements had.
class AutoEstimator final : public Estimator {
 public:
  std::vector<Importances> add(const video::TimedUnit& timed) override;

  // A live caller reports how long each add() took, against the time that the unit lasts.
  void note_cost(Duration spent, Duration available);
  bool is_stepped_down() const { return !meter_; }

 private:
  void resume_if_due(const video::AccessUnit& unit, const Survey& survey);

  HeaderEstimator headers_;
  std::unique_ptr<ConcealmentMeter> meter_ =
      std::make_unique<ConcealmentMeter>(ConcealmentMeter::Care::kQuick);
  double recent_measured_ = 1;
  double recent_by_headers_ = 1;

  Duration backlog_{};
  Duration rest_left_{};
  Duration next_rest_{};
  Duration measured_for_{};
};

}  // namespace triage::importance
