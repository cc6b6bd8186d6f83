#pragma once

#include "core/base/warnings.hpp"
#include "core/endpoint/session/encoder_model.hpp"

namespace triage::transport {

// Turns the rate that the link offers into the encoder's target. All its rates are in kbit/s.
class EncoderSteering {
 public:
  // What the link offers to media.
  struct Offer {
    ByteRate rate = 0;
    ByteCount backlog;  // that waits beyond the usual
    bool is_limit = false;
    ByteRate least = 0;  // under which pictures are skipped, and not made coarser
  };

  explicit EncoderSteering(Warnings& warnings) : warnings_(warnings) {}

  void set_floor(int floor) { floor_ = floor; }
  // It is known to take up each target at once, whatever its pictures seem to show.
  void set_prompt(bool is_prompt) { is_prompt_ = is_prompt; }
  void set_ceiling(std::optional<int> ceiling);
  void note_picture(ByteCount link_size, Time now);
  // A raw picture has not reached the encoder.
  void note_skipped(Duration interval);
  // Nothing while the link is unknown.
  void steer(const std::optional<Offer>& offer);

  int target() const { return target_; }
  bool has_encoder() const { return ceiling_.has_value(); }
  // Whether the encoder can be left to fit the stream to the link.
  bool is_enough() const { return ceiling_ && !is_ignored_ && !is_out_of_range_; }
  ByteRate stream_rate(Time now) const { return made_.rate(now); }

 private:
  void watch_for_deafness(Time now);

  Warnings& warnings_;
  EncoderModel model_;
  RateMeter made_{std::chrono::seconds(2)};
  int floor_ = 1;
  std::optional<int> ceiling_;
  int target_ = 0;
  bool is_out_of_range_ = false;  // the link carries less than the floor
  bool is_ignored_ = false;
  bool is_prompt_ = false;

  // Since the target has been well under the ceiling.
  struct Trial {
    Time start;
    double made = 0;  // bytes
    int highest_target = 0;
  };
  std::optional<Trial> trial_;
  Time last_picture_ = Time::min();
};

}  // namespace triage::transport
