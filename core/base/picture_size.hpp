#pragma once

#include <ostream>

namespace triage {

// In pixels.
struct PictureSize {
  int width = 0;
  int height = 0;

  double area() const { return 1.0 * width * height; }
  bool operator==(const PictureSize&) const = default;
};

inline std::ostream& operator<<(std::ostream& out, PictureSize size) {
  return out << size.width << 'x' << size.height;
}

}  // namespace triage
