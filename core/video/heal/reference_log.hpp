// libavcodec cannot be rewound. But what it carries from one picture to the next follows from the
// pictures' headers, the reference frames' pixels and, for B pictures, their motion. So a fresh
// decoder reaches any earlier state by decoding a few pictures of one macroblock each, which have
// the real headers, and whose frames are then overwritten with the real pixels.
#pragma once

#include <deque>
#include <map>
#include <set>
#include <string_view>

#include "core/video/h264/decoding_state.hpp"
#include "core/video/h264/picture.hpp"
#include "core/video/heal/restoration.hpp"
#include "core/video/stream/parameter_sets.hpp"

namespace triage::heal {

// A unit with the headers of these pictures, and next to nothing to decode.
video::AccessUnit make_blank_unit(std::span<const h264::Slice> pictures);

// Follows a decoder of H.264. A copy is a checkpoint, from which another decoder can go on.
class ReferenceLog {
 public:
  // Call these two around the decoding of each unit. `started` is the frame that it began, if any.
  h264::ParsedUnit parse(const video::AccessUnit& unit);
  void add(video::AccessUnit unit, const h264::ParsedUnit& parsed, std::int64_t tag,
           SharedFrame started);
  // What comes next is a new stream, which may use the parameter sets so far.
  void forget_pictures();

  // The reference frame whose order count is so much less than that of the latest frame, or null.
  const AVFrame* reference_at(video::Order distance) const;
  bool may_have_b_slices() const { return may_have_b_slices_; }
  const video::ParameterSets& sets() const { return sets_; }
  // Of the latest picture, in samples.
  std::optional<PictureSize> size() const;
  // Those that it keeps in memory.
  std::vector<const AVFrame*> frames() const;

  // Why no decoder can go on from here exactly, as in "the stream has ...".
  std::optional<std::string_view> obstacle() const;
  // Needs no obstacle. It then follows the decoder that carries the plan out.
  Restoration plan_restoration() const;
  // A second field goes into the frame of the first, so it must be that decoder's.
  void replace_frame(const AVFrame* old, const SharedFrame& copy);

 private:
  // The units whose decoding gives a frame its motion, by the number of their step.
  using MotionSources = std::map<std::int64_t, std::shared_ptr<const video::AccessUnit>>;

  struct Kept {
    SharedFrame frame;
    std::optional<MotionSources> motion = MotionSources();  // nothing if there are too many
  };

  // One unit.
  struct Step {
    h264::DecodingState before;
    std::vector<h264::Slice> pictures;  // the first slice of each
    std::shared_ptr<const video::AccessUnit> setup;
    h264::FrameId frame = h264::FrameId::kNone;
    std::int64_t tag = 0;

    bool starts_reference_frame() const {
      return pictures.front().header.is_reference() && !before.is_second_field(pictures.front());
    }
  };

  void note_setup(const video::AccessUnit& unit);
  void follow(const h264::Picture& picture, const std::shared_ptr<const video::AccessUnit>& unit);
  bool is_needed(h264::FrameId frame) const;
  void forget_unused();
  std::optional<MotionSources> motion_sources() const;
  std::optional<std::size_t> find_start(const MotionSources& motion) const;
  bool reaches_state(std::size_t start, std::size_t end) const;

  video::ParameterSets sets_;
  Bytes encoder_notice_;  // x264's, by which libavcodec knows the faults of old versions
  std::shared_ptr<const video::AccessUnit> setup_;  // that and the parameter sets in force
  h264::DecodingState state_;
  std::deque<std::shared_ptr<const Step>> steps_;
  std::int64_t first_step_ = 0;  // its number
  bool is_from_start_ = true;    // the first step is an IDR, or the first of the stream
  bool may_have_b_slices_ = false;
  std::map<h264::FrameId, Kept> kept_;
};

}  // namespace triage::heal
