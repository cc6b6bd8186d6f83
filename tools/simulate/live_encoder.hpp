#pragma once

#include "tools/simulate/coded_clip.hpp"

namespace triage::simulate {

// One run's own x264, with the estimator that ranks its slices.
class LiveEncoder {
 public:
  // The method must not look ahead.
  LiveEncoder(const media::EncoderSettings& settings, importance::Method method);

  void set_kbit_per_second(int rate) { encoder_.set_kbit_per_second(rate); }
  void force_keyframe() { encoder_.force_keyframe(); }
  void skip() { encoder_.skip(); }
  // Throws SettingError if x264's options make it hold too many pictures.
  std::vector<CodedPicture> encode(const AVFrame& frame);
  std::vector<CodedPicture> finish();

 private:
  std::vector<CodedPicture> rank(std::vector<video::TimedUnit> units);

  media::Encoder encoder_;
  importance::Method method_;
  std::unique_ptr<importance::Estimator> estimator_;
  std::int64_t held_pictures_ = 0;
};

}  // namespace triage::simulate
