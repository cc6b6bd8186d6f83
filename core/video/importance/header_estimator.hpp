#pragma once

#include "core/video/importance/estimator.hpp"
#include "core/video/importance/propagation_model.hpp"

namespace triage::importance {

// What the slice headers of one unit tell. The other methods start from it.
struct Survey {
  struct PictureFacts {
    double frames_reached = 1;
    std::vector<std::size_t> ranks;  // of its slices among those of the unit
    std::vector<int> macroblocks;    // of each slice, if none is missing
  };

  h264::ParsedUnit parsed;
  std::vector<PictureFacts> facts;  // one for each picture
  Importances importances;
};

// Ranks slices by their size, quantiser and place in the GOP.
class HeaderEstimator final : public Estimator {
 public:
  std::vector<Importances> add(const h264::TimedUnit& timed) override {
    return {survey(timed.unit).importances};
  }
  Survey survey(const h264::AccessUnit& unit);
  const h264::ParameterSets& parameter_sets() const { return sets_; }

 private:
  void rank(const h264::Picture& picture, const h264::AccessUnit& unit,
            const Survey::PictureFacts& facts, Importances& importances);

  h264::ParameterSets sets_;
  PropagationModel propagation_;
  double usual_error_ = 100;              // of concealing a whole predicted picture; a first guess
  double usual_importance_a_byte_ = 0.1;  // likewise a guess, until pictures replace it
};

}  // namespace triage::importance
