#pragma once

#include "core/base/picture_size.hpp"

namespace triage::encode {

// What decides the size and the frame rate.
enum class Reason { kSource, kPassthrough, kLink, kProcessor };

inline const char* name_of(Reason reason) {
  switch (reason) {
    case Reason::kPassthrough:
      return "passthrough";
    case Reason::kLink:
      return "link";
    case Reason::kProcessor:
      return "processor";
    default:
      return "source";
  }
}

struct Status {
  PictureSize size;
  double pictures_a_second = 0;
  int kbit_per_second = 0;
  Reason reason = Reason::kSource;
};

}  // namespace triage::encode
