#pragma once

#include "core/video/stream/outline.hpp"

namespace triage::importance {

// Predicts, from the stream's habits, for how long an error in a picture will live.
class PropagationModel {
 public:
  // Takes every picture in order. Returns the number of frames, its own included, that are
  // expected to be predicted from it before an intra picture or a refresh clears the error.
  double frames_reached(const video::PictureOutline& picture, std::optional<int> recovery_frames);

 private:
  void note_refresh(const video::PictureOutline& picture, std::optional<int> recovery_frames);
  bool is_likely_unused(const video::PictureOutline& picture);
  double frames_left() const;

  // Some encoders mark every picture as a reference. Those with one shape of reference picture set
  // are used, or go unused, alike.
  struct Candidate {
    std::size_t shape = 0;
    bool is_used = false;
  };
  std::map<video::Order, Candidate> candidates_;  // that the latest set has kept
  std::map<std::size_t, int> unused_in_a_row_;    // by shape

  std::optional<video::Order> latest_order_;
  bool is_inner_ = false;  // the current frame is displayed before one that was decoded earlier
  int since_refresh_ = 0;  // frames
  std::array<int, 3> periods_{};  // the latest first; three outlast two scene cuts
  int sweep_frames_ = 0;          // of an intra refresh; zero for intra pictures
  double inner_share_ = 0;
};

// What an error of one in a picture adds up to over the frames that it reaches. `intra_share` of
// their macroblocks do not inherit it.
double spread(double frames_reached, double intra_share);

// For methods that do not see macroblocks.
constexpr double kUsualIntraShare = 0.04;  // of a P picture's macroblocks; a judgement

// The same with that share. It also counts the wrong motion that the picture's loss passes on.
double spread(const video::PictureOutline& picture, double frames_reached);

}  // namespace triage::importance
