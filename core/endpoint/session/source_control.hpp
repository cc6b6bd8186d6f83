#pragma once

#include <deque>

#include "core/base/log.hpp"
#include "core/endpoint/session/encoder_steering.hpp"
#include "core/link/bond/bond.hpp"
#include "core/rtp/stream/picture_fitter.hpp"
#include "core/rtp/stream/send_stream.hpp"

namespace triage::transport {

// Fits a stream to the link's rate. It steers the encoder, and skips raw pictures before it. Coded
// ones wait here while the link is busy, so that each is trimmed by what is known when it leaves.
class SourceControl {
 public:
  // What the rest of the sender has made of the link.
  struct Conditions {
    Duration latency{};
    double repair_share = 0;  // of all bytes
    ByteCount paced;          // that waits in the pacer
    ByteRate tracks = 0;      // that sound and data take
    bool may_requantise = true;
    std::optional<ByteRate> cap;  // max-bitrate
  };

  struct Trimmed {
    HeldPicture picture;  // perhaps with no units at all
    Importance harm = 0;
  };

  // It counts what it removes in `stats`.
  SourceControl(const Bond& link, SendStats& stats, Warnings& warnings, Log log);

  // Returns whether it holds the picture. If not, the caller sends it as it is.
  bool hold(const SourcePicture& picture, bool is_keyframe, Time now);
  // Gives up the pictures that can be of no use any more. Returns the harm of that.
  Importance expire(Duration latency, Time now);
  // A picture must be held.
  Trimmed take(const Conditions& conditions, Time now);
  void steer(const Conditions& conditions, Time now);
  // Whether the raw picture that is about to enter a steered encoder should be left out, since it
  // could not come in time. It counts as skipped if so.
  bool skips_raw_picture(const Conditions& conditions, Time now);
  // Whether the link or the cap bounds the target.
  bool is_limited() const { return limit_.has_value(); }
  // What they then leave for the video in the long run.
  std::optional<ByteRate> limit() const { return limit_; }

  Time last_entry() const { return last_entry_.value_or(Time()); }
  // For how long the first picture that is held has waited.
  Duration wait(Time now) const { return held_.empty() ? Duration() : now - held_.front().entered; }
  bool holds_keyframe() const { return std::ranges::any_of(held_, &HeldPicture::is_keyframe); }
  bool is_empty() const { return held_.empty(); }
  // Whether what came after the present picture would wait no longer than this, here and on the
  // link.
  bool has_room(Duration longest_wait, const Conditions& conditions, Time now) const;
  // The harm that a keyframe would do now, by replacing a picture that has had time to sharpen.
  Importance keyframe_cost() const;
  // What the last byte that was trimmed was worth.
  allocate::Price price() const { return price_; }
  EncoderSteering& encoder() { return encoder_; }
  const EncoderSteering& encoder() const { return encoder_; }

 private:
  static constexpr std::int64_t kMostInEncoder = 8;  // pictures, in a live one and its queues

  std::optional<EncoderSteering::Offer> offer_of_link(const Conditions& conditions, Time now) const;
  bool is_full(const Conditions& conditions, Time now) const;
  bool can_skip() const;
  // A whole picture that comes late does less harm than a trimmed reference, as long as the source
  // stops meanwhile, unless a keyframe can mend that at little cost.
  bool trims() const { return !can_skip() || is_keyframe_cheap_; }
  HeldPicture pop();
  Importance skip_first(const char* cause, bool cuts_gop);
  void count(const PictureFitter::Outcome& outcome, ByteCount size, std::span<const Bytes> left);
  Duration backlog(const Conditions& conditions, Time now) const;
  PictureFitter::Room room_for(const HeldPicture& picture, const Conditions& conditions,
                               Time now) const;

  const Bond& link_;
  SendStats& stats_;
  Log log_;
  EncoderSteering encoder_;
  PictureFitter fitter_;
  std::deque<HeldPicture> held_;
  ByteCount held_bytes_;
  std::optional<Time> last_entry_;
  bool can_follow_ = true;          // the encoder can, down to the rate of the link
  bool is_keyframe_cheap_ = false;  // at the rate of the link
  // Pictures that have entered since the link last had room and a raw one could be skipped.
  std::int64_t unchecked_entries_ = kMostInEncoder + 1;
  std::int64_t skipped_in_a_row_ = 0;
  std::optional<ByteRate> limit_;
  Duration interval_{};  // between pictures
  Duration duration_{};  // of the latest, which a burst of them does not shorten
  Time last_taken_;
  allocate::Price price_ = 0;
};

}  // namespace triage::transport
