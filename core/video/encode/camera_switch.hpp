#pragma once

#include <deque>

#include "core/base/link_offer.hpp"
#include "core/base/log.hpp"
#include "core/video/decode/decoder.hpp"
#include "core/video/encode/hold_off.hpp"
#include "core/video/encode/status.hpp"
#include "core/video/encode/stream_clock.hpp"
#include "core/video/nal/access_unit.hpp"
#include "core/video/stream/parameter_sets.hpp"

namespace triage::encode {

// Passes a camera's coded stream on while the link carries it, and decodes it for an encoder while
// the link does not. It keeps the present GOP undecoded, so that it can change at any picture.
class CameraSwitch {
 public:
  // What becomes of one unit. The frames go to the encoder first.
  struct Step {
    std::vector<video::FramePtr> frames;  // each has the tag of its unit as its pts
    bool passes = false;
    std::vector<Bytes> parameter_sets;  // that the unit needs before it, after the encoder's own
    bool wants_keyframe = false;        // from the camera

    // For the unit that passes.
    void prepare(video::AccessUnit& unit) const;
  };

  explicit CameraSwitch(Log log = {}) : log_(log) {}

  // The unit has all its times. `offer` is the link's latest. While the decoder catches up with the
  // GOP, it goes on for as long as `has_time` says so.
  Step take(const video::TimedUnit& timed, std::int64_t tag, const LinkOffer& offer,
            const std::function<bool()>& has_time);
  // In its place, for a stream that can never pass. Throws if libavcodec lacks the codec.
  Step transcode(const video::TimedUnit& timed, std::int64_t tag);
  // Returns the frames that the decoder still holds. The next unit passes.
  std::vector<video::FramePtr> finish();
  // From now on the stream only passes, since it cannot be encoded.
  void give_up() { has_given_up_ = true; }

  bool passes() const { return state_ != State::kDecoding && state_ != State::kAwaitingKeyframe; }
  bool has_given_up() const { return has_given_up_; }
  // Of the camera's own stream.
  Status status() const;

 private:
  enum class State {
    kPassing,
    kCatchingUp,  // it passes, while the decoder works through the GOP so far
    kDecoding,
    kAwaitingKeyframe,  // it has given up while decoding, and the viewers lack the references
  };

  double kbit_per_second() const;
  void measure(const video::TimedUnit& timed);
  Step review_passing(const video::TimedUnit& timed, const LinkOffer& offer,
                      const std::function<bool()>& has_time);
  Step review_decoding(bool is_keyframe, const LinkOffer& offer);
  bool is_request_due();
  void forget_gop();
  bool is_too_narrow(const LinkOffer& offer);
  bool has_room(const LinkOffer& offer);
  void keep(const video::AccessUnit& unit);
  bool catch_up(const std::function<bool()>& has_time);
  std::vector<video::FramePtr> decode(const video::AccessUnit& unit, std::int64_t tag);
  Step come_back();

  Log log_;
  State state_ = State::kPassing;
  bool has_given_up_ = false;
  StreamClock clock_;
  video::ParameterSets sets_;
  PictureSize size_;

  // These fade with time.
  double bytes_ = 0;
  double pictures_ = 0;
  double seconds_ = 0;

  double backlog_ = 0;  // seconds, that the stream would have built up on the link
  Duration interval_{};
  HoldOff return_{std::chrono::seconds(2)};
  Time last_request_ = Time::min();

  std::deque<video::AccessUnit> gop_;  // that has passed, and that the decoder has not had
  ByteCount gop_bytes_;
  bool skips_leading_ = false;       // the pictures that need the GOP before the return
  bool lacks_start_ = false;         // the GOP was too long to keep
  Time latest_shown_ = Time::min();  // of those that have passed since the keyframe
  std::optional<video::Decoder> decoder_;
  std::size_t refused_units_ = 0;  // in a row
  bool has_decoded_ = false;
};

}  // namespace triage::encode
