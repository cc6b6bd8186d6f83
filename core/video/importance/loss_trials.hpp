// The distortion of Lin, Wang and Cosman's section II-A, measured: lose one slice, conceal,
// decode, and add up the error until it has gone.
#pragma once

#include "core/video/conceal/concealer.hpp"
#include "core/video/decode/luma.hpp"
#include "core/video/importance/estimator.hpp"

namespace triage::importance {

// Consecutive units, of which [first, end) are to be measured. Those before lead the decoder in,
// and those after show how far an error reaches past a refresh that is not an IDR.
struct Passage {
  std::vector<Bytes> parameter_sets;  // in force at its start
  std::vector<video::AccessUnit> units;
  std::size_t first = 0;
  std::size_t end = 0;
};

class LossTrials {
 public:
  explicit LossTrials(Passage passage);

  // One for each slice of the measured units, in order.
  std::size_t count() const { return trials_.size(); }
  // Trials may run on several threads at once.
  Importance run(std::size_t trial) const;

 private:
  struct Trial {
    std::size_t unit = 0;
    std::size_t nal = 0;
  };

  std::vector<video::TimedUnit> concealed_from(const Trial& trial) const;
  double distortion(std::size_t start, std::size_t changed,
                    std::span<const video::TimedUnit> rest) const;

  std::vector<video::TimedUnit> units_;
  std::vector<bool> is_reference_;  // for each unit
  std::vector<Bytes> parameter_sets_;
  std::size_t first_;
  std::vector<Trial> trials_;
  std::vector<conceal::Concealer> concealers_;  // as each measured unit finds it
  std::map<Time, video::Luma> clean_;           // from just before the measured units on
};

}  // namespace triage::importance
