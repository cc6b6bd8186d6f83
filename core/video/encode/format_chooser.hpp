#pragma once

#include "core/base/choice.hpp"
#include "core/base/picture_size.hpp"
#include "core/video/encode/hold_off.hpp"
#include "core/video/encode/scene_meter.hpp"

namespace triage::encode {

// The values are public: applications set them as numbers.
enum class Preference { kBalanced = 0, kMotion = 1, kDetail = 2 };
std::span<const Choice<Preference>> preference_names();

struct CodedPicture {
  double qp = 0;
  ByteCount size;
  bool is_keyframe = false;
};

// Chooses the size and the frame rate that give the best picture at a link's rate. It foresees the
// encoder's quantiser at each, from those of the latest pictures.
class FormatChooser {
 public:
  struct Situation {
    std::optional<double> kbit_per_second;  // nothing where the link takes all that is wanted
    Duration interval{};                    // between the source's pictures
    Preference preference = Preference::kBalanced;
    std::size_t least_step = 0;  // that the processor can keep up with
    bool is_keyframe = false;    // in any case, so that a change of size is free
  };

  // A size that is fixed is the only one.
  FormatChooser(PictureSize source, bool is_fixed);

  void look_at(const video::Luma& picture) { scene_.look_at(picture); }
  void note_coded(const CodedPicture& picture);
  // Before each picture that is encoded.
  void review(const Situation& situation, Time now);

  PictureSize size() const { return size_at(step_); }
  std::size_t step() const { return step_; }  // in kEighths
  std::size_t last_step() const { return last_step_; }
  // One picture of so many is encoded.
  int divisor() const { return divisor_; }

 private:
  PictureSize size_at(std::size_t step) const;
  double qp_at(std::size_t step, int divisor, const Situation& situation) const;
  double break_even_qp(std::size_t step, Preference preference) const;
  std::size_t best_step(const Situation& situation, double margin) const;
  void review_size(const Situation& situation, Duration elapsed, Time now);
  void review_frame_rate(const Situation& situation, Time now);

  PictureSize source_;
  std::size_t last_step_ = 0;
  SceneMeter scene_;
  // The bytes that a picture would take at quantiser zero, at the full size and frame rate.
  double complexity_;
  std::optional<Time> reviewed_;

  std::size_t step_ = 0;
  double regret_ = 0;  // seconds, times the share by which a smaller size would have been better
  HoldOff larger_{std::chrono::seconds(1)};
  int divisor_ = 1;
  HoldOff faster_{std::chrono::milliseconds(500)};
  HoldOff slower_{std::chrono::milliseconds(500)};
};

}  // namespace triage::encode
