#pragma once

#include "core/video/importance/estimator.hpp"
#include "core/video/importance/propagation_model.hpp"

namespace triage::importance {

// What the slice headers of one unit tell. The other methods start from it.
struct Survey {
  struct PictureFacts {
    double frames_reached = 1;
    std::vector<std::size_t> ranks;  // of its slices among those of the unit
  };

  video::Outline outline;
  std::vector<PictureFacts> facts;  // one for each picture
  Importances importances;

  // The dependent slice segments of H.265 are lost with the segment before them.
  void add_dependent_segments();
};

// Ranks slices by their size, quantiser and place in the GOP.
class HeaderEstimator final : public Estimator {
 public:
  std::vector<Importances> add(const video::TimedUnit& timed) override {
    return {survey(timed.unit).importances};
  }
  Survey survey(const video::AccessUnit& unit);
  const video::ParameterSets& parameter_sets() const { return reader_.sets(); }

 private:
  void rank(const video::PictureOutline& picture, const video::AccessUnit& unit,
            const Survey::PictureFacts& facts, Importances& importances);

  video::OutlineReader reader_;
  PropagationModel propagation_;
  double usual_error_ = 100;              // of concealing a whole predicted picture; a first guess
  double usual_importance_a_byte_ = 0.1;  // likewise a guess, until pictures replace it
};

}  // namespace triage::importance
