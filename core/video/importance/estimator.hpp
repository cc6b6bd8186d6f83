#pragma once

#include <string>
#include <vector>

#include "core/base/importance.hpp"
#include "core/video/nal/access_unit.hpp"

namespace triage::importance {

// One for each slice of an access unit, in order.
using Importances = std::vector<Importance>;

class Estimator {
 public:
  virtual ~Estimator() = default;

  // Takes units in decoding order, and returns the results that are ready, oldest first. A method
  // that does not look ahead returns the unit's own. Throws for an oversized picture.
  virtual std::vector<Importances> add(const video::TimedUnit& timed) = 0;
  // Returns the results that are still owed.
  virtual std::vector<Importances> finish() { return {}; }

  // Why the latest unit was ranked by its headers alone; empty if it was not.
  std::string fallback_reason() const { return fallback_reason_; }

 protected:
  std::string fallback_reason_;
};

}  // namespace triage::importance
