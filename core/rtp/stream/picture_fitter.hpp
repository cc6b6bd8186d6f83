#pragma once

#include "core/coding/allocate/price_finder.hpp"
#include "core/rtp/budget/rate_meter.hpp"
#include "core/rtp/stream/held_picture.hpp"

namespace triage::transport {

// Fits pictures to a link by requantising and discarding slices. It gives up the bytes that are
// worth least, until the next are worth more than the delay that they cause. It stops short of
// smearing the picture: fewer pictures then get through, down to the keyframes alone.
class PictureFitter {
 public:
  struct Room {
    ByteRate rate = 1;  // at which the link takes the picture
    Duration delay{};   // that it has had or will have before its first byte
    Duration deadline{};
    Duration interval{};       // between pictures
    double lasting_share = 1;  // of the stream, that the link can carry in the long run
    bool has_keyframes_on_request = false;
    bool is_idle = false;  // nothing else would be sent
    bool may_requantise = true;
  };

  struct Outcome {
    Importance harm = 0;
    allocate::Price price = 0;
    int discarded_slices = 0;
    int requantised_slices = 0;
  };

  // Every picture goes to one of these three, in order. fit() may leave it without units.
  void pass(const SourcePicture& picture, bool is_keyframe) { follow(picture, is_keyframe); }
  Outcome skip(const HeldPicture& picture);
  Outcome fit(HeldPicture& picture, const Room& room);
  // The latest picture was skipped, and those that depend on it are to follow it.
  void cut_gop() { is_cut_ = has_keyframes(); }
  // These two are as in Transrater.
  double coding_error() const { return transrater_->coding_error(); }
  ByteCount least_useful_size() const { return transrater_->least_useful_size(); }
  // Whether the next picture must go to fit() even if the link has room.
  bool must_fit() const { return is_cut_ || transrater_->has_skipped_lately(); }

 private:
  // From one size of a slice to the next smaller one that is worth choosing.
  struct Step {
    std::size_t slice = 0;
    std::optional<Coarseness> to;
    allocate::Demand saving;
  };

  double follow(const SourcePicture& picture, bool is_keyframe);
  Outcome leave_out(const HeldPicture& picture, double spread);
  bool has_keyframes() const;
  static void add_steps(std::size_t index, const Transrater::Slice& slice, Importance importance,
                        double spread, std::vector<Step>& steps);
  std::span<const Step> without_smear(std::span<const Step> steps, double spread,
                                      const HeldPicture& picture, const Room& room);
  allocate::Price lasting_price(std::span<const Step> steps, const Room& room);
  allocate::Price price_at(Duration delay, allocate::Price lasting, const Room& room) const;

  std::unique_ptr<Transrater> transrater_ = make_transrater();
  allocate::PriceFinder demand_;
  double demand_bytes_ = 0;
  Duration fitted_for_{};
  Importance freeze_cost_ = 0;  // of one picture that is not shown

  std::optional<std::int64_t> since_keyframe_;  // pictures
  Importance drift_ = 0;                        // the errors that trimming has added since then
  double least_size_ = 0;  // bytes, to which the latest pictures could be trimmed
  bool is_cut_ = false;
};

}  // namespace triage::transport
