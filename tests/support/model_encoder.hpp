#pragma once

#include <algorithm>
#include <cmath>

#include "core/base/bytes.hpp"
#include "core/base/importance.hpp"
#include "core/base/random.hpp"
#include "core/base/time.hpp"

namespace triage::test {

// Makes pictures of made-up slices, with the sizes that a live encoder would give them.
class ModelEncoder {
 public:
  static constexpr Duration kInterval{33'333'333};

  struct Settings {
    int kbit_per_second = 3000;
    Duration lag = std::chrono::milliseconds(100);  // RFC 8867, section 4.3
    double overshoot = 1;
    int gop = 120;
  };
  struct Picture {
    std::vector<Bytes> units;
    std::vector<Importance> importances;
  };

  ModelEncoder(const Settings& settings, std::uint64_t seed)
      : settings_(settings), random_(seed), target_(settings.kbit_per_second), rate_(target_) {}

  void set_target(int kbit_per_second) { target_ = kbit_per_second; }
  // A still scene needs no more than this.
  void set_most_needed(double kbit_per_second) { most_needed_ = kbit_per_second; }
  void ask_for_keyframe() { since_keyframe_ = 0; }

  Picture encode() {
    constexpr double kKeyframeFactor = 4;
    constexpr double kSliceSize = 1100;
    const bool is_keyframe = since_keyframe_++ % settings_.gop == 0;
    rate_ += (target_ - rate_) * (1 - std::exp(-to_seconds(kInterval) / to_seconds(settings_.lag)));
    const double usual =
        std::min(rate_ * settings_.overshoot, most_needed_) * 125 * to_seconds(kInterval);
    const double size = std::max(
        (is_keyframe ? kKeyframeFactor : 0.8 + 0.4 * random_.uniform()) * usual - debt_ / 8,
        usual / 4);
    debt_ += size - usual;
    Picture picture;
    for (double left = size; left > 0; left -= kSliceSize) {
      const auto length = static_cast<std::size_t>(std::clamp(left, 10.0, kSliceSize));
      picture.units.emplace_back(length, 0x55).front() = is_keyframe ? 0x65 : 0x41;
      picture.importances.push_back((is_keyframe ? 10'000 : 2000) * (0.5 + random_.uniform()) *
                                    static_cast<double>(length) / size);
    }
    return picture;
  }

 private:
  Settings settings_;
  Random random_;
  double target_;
  double rate_;
  double most_needed_ = 1e9;
  double debt_ = 0;  // bytes, which the next pictures pay back
  int since_keyframe_ = 0;
};

}  // namespace triage::test
