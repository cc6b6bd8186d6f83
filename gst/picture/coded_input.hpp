// Turns H.264 or H.265 buffers, in any of GStreamer's forms, into access units.
#pragma once

#include "core/video/nal/length_prefixed.hpp"
#include "core/video/stream/timestamper.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "gst/caps/video_caps.hpp"

namespace triage::gst {

class CodedInput {
 public:
  struct Batch {
    std::vector<video::TimedUnit>
        units;                  // that the buffer completed, with the timing that they had
    std::size_t slices = 0;     // in the buffer itself
    bool is_untouched = false;  // the buffer is as one of our elements left it
  };

  // Call finish() first. Throws if the caps cannot be used.
  void set_caps(const GstCaps* caps);
  // Throws if no caps came first.
  Batch push(GstBuffer* buffer);
  // Gives out a unit that waits for its end to show.
  std::vector<video::TimedUnit> finish();
  void flush();

  Codec codec() const { return codec_; }
  // Whether each buffer is one unit.
  bool is_aligned() const { return is_aligned_; }
  std::optional<Duration> frame_duration() const { return frame_duration_; }
  // The unit's bytes in the input's own form.
  Bytes serialise(const video::AccessUnit& unit) const;

 private:
  Batch split(GstBuffer* buffer);
  void take(std::optional<video::AccessUnit> unit, std::vector<video::TimedUnit>& units);

  bool has_caps_ = false;
  Codec codec_ = Codec::kH264;
  bool is_aligned_ = true;
  std::optional<Duration> frame_duration_;
  std::optional<video::DecoderConfiguration> configuration_;
  bool owes_parameter_sets_ = false;  // those of the caps go into the next unit
  video::UnitSplitter splitter_;
  video::Timing open_timing_;
  video::Timing next_timing_;  // of a buffer that had no slice
};

// Wraps a unit with the flags that parsers and muxers expect.
BufferPtr make_unit_buffer(const video::TimedUnit& timed, Bytes bytes);

}  // namespace triage::gst
