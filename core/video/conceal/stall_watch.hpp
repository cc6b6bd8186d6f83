#pragma once

#include <string>

#include "core/video/nal/access_unit.hpp"
#include "core/video/stream/parameter_sets.hpp"

namespace triage::conceal {

// Notices that units keep coming while none of them holds a picture that can be read.
class StallWatch {
 public:
  // Takes every unit. `sets` includes the unit's own.
  void note(const video::TimedUnit& timed, bool has_picture, const video::ParameterSets& sets);
  // At the end of the stream, even a short wait has been in vain.
  void finish() { is_stalled_ |= !has_played_ && units_ > 0; }

  // The cause and the cure, in words for the user.
  std::optional<std::string> advice() const {
    return is_stalled_ ? std::optional(advice_) : std::nullopt;
  }

 private:
  int units_ = 0;  // in a row without a picture
  std::optional<Time> since_;
  bool has_slices_ = false;  // among those units
  bool has_played_ = false;
  bool is_stalled_ = false;
  std::string advice_;
};

}  // namespace triage::conceal
