#pragma once

#include "core/base/bytes.hpp"
#include "core/base/codec.hpp"
#include "core/base/importance.hpp"
#include "core/base/random.hpp"
#include "core/base/time.hpp"

namespace triage::sim {

// Bytes that differ for each seed and each place, so that the judge knows them again. None is zero.
Bytes made_up_bytes(std::size_t size, std::uint64_t seed);

// Makes pictures of made-up slices, with the sizes that a live encoder would give them.
class ModelEncoder {
 public:
  static constexpr Duration kInterval{33'333'333};

  struct Settings {
    int kbit_per_second = 3000;
    Duration lag = std::chrono::milliseconds(100);  // RFC 8867, section 4.3
    double overshoot = 1;
    int gop = 120;
    double longest_slice = 1100;  // bytes
    int keyframe_factor = 4;      // of its size over the usual one
    // With any, each picture has slices of these sizes, and the encoder obeys nothing.
    std::vector<std::size_t> fixed_slices;
    Codec codec = Codec::kH264;
  };
  struct Picture {
    std::vector<Bytes> units;
    std::vector<Importance> importances;
  };

  ModelEncoder(const Settings& its_settings, std::uint64_t seed);

  void set_target(int kbit_per_second) { target_ = kbit_per_second; }
  // A still scene needs no more than this.
  void set_most_needed(double kbit_per_second) { most_needed_ = kbit_per_second; }
  void ask_for_keyframe();
  Picture encode();

  Settings settings;

 private:
  Picture encode_fixed(int place_in_gop);
  void add_slice(Picture& picture, std::size_t size, bool is_keyframe, Importance importance);

  Random random_;
  double target_;
  double rate_;
  double most_needed_ = 1e9;
  double debt_ = 0;  // bytes, which the next pictures pay back
  int since_keyframe_ = 0;
  std::uint64_t slices_ = 0;
};

}  // namespace triage::sim
