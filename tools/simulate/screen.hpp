#pragma once

#include "tools/simulate/playback.hpp"
#include "tools/simulate/timeline.hpp"

namespace triage::simulate {

struct Score {
  static constexpr int kBinsADecibel = 2;

  std::int64_t pictures = 0;
  double error = 0;  // this and the next two are sums over the pictures
  double clean_error = 0;
  double psnr = 0;
  std::int64_t bad_pictures = 0;   // over 10 dB below their loss-free PSNR
  std::int64_t late_pictures = 0;  // or missing: an earlier one stayed up
  std::array<std::int64_t, 70 * kBinsADecibel> histogram{};  // no PSNR is above 68 dB
  double worst_damage = -1;
  std::int64_t worst_picture = 0;

  void add(double picture_error, double picture_clean_error, std::int64_t index);
  // Leaves the worst picture as it is.
  void merge(const Score& other);
};

struct Snapshot {
  video::FramePtr shown;  // null before any picture
  video::FramePtr truth;
  double psnr = 0;
  Time pts;
};

// Decodes what a receiver puts out and scores what a viewer would see. A missing or late picture
// leaves the last one up.
class Screen {
 public:
  // Pictures before `scored_from` are not scored. The one at index `wanted` is kept.
  Screen(const Playback& playback, Time scored_from, std::optional<std::int64_t> wanted)
      : playback_(playback), scored_from_(scored_from), wanted_(wanted) {}

  // The track gets the PSNR of every picture, scored or not.
  void record_to(Track& psnr) { psnr_ = &psnr; }
  void decode(const video::TimedUnit& timed, bool is_late);
  // For a frame that was decoded elsewhere.
  void show(video::FramePtr frame, Time pts);
  void score_before(Time end);
  void finish();

  const Playback& playback() const { return playback_; }
  const Score& score() const { return score_; }
  Snapshot take_snapshot() { return std::move(snapshot_); }

 private:
  // For rounded times.
  Duration slack() const { return playback_.frame_duration() / 4; }
  double error_against(const TruePicture& truth) const;
  void show(std::vector<video::FramePtr> frames);

  const Playback& playback_;
  Time scored_from_;
  std::optional<std::int64_t> wanted_;
  video::Decoder decoder_;
  media::Scaler scaler_;
  video::FramePtr shown_;
  std::int64_t next_ = 0;
  Score score_;
  Track* psnr_ = nullptr;
  Snapshot snapshot_;
};

}  // namespace triage::simulate
