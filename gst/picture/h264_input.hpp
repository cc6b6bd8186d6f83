// Turns H.264 buffers, in any of GStreamer's forms, into access units.
#pragma once

#include "core/video/h264/avcc.hpp"
#include "core/video/h264/timestamper.hpp"
#include "core/video/h264/unit_splitter.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kH264Caps =
    "video/x-h264, stream-format=(string){byte-stream, avc, avc3}, alignment=(string){au, nal}";

class H264Input {
 public:
  struct Batch {
    std::vector<h264::TimedUnit> units;  // that the buffer completed, with the timing that they had
    std::size_t slices = 0;              // in the buffer itself
    bool is_untouched = false;           // the buffer is as one of our elements left it
  };

  // Call finish() first. Throws if the caps cannot be used.
  void set_caps(const GstCaps* caps);
  // Throws if no caps came first.
  Batch push(GstBuffer* buffer);
  // Gives out a unit that waits for its end to show.
  std::vector<h264::TimedUnit> finish();
  void flush();

  // Whether each buffer is one unit.
  bool is_aligned() const { return is_aligned_; }
  std::optional<Duration> frame_duration() const { return frame_duration_; }
  // The unit's bytes in the input's own form.
  Bytes serialise(const h264::AccessUnit& unit) const;

 private:
  Batch split(GstBuffer* buffer);
  void take(std::optional<h264::AccessUnit> unit, std::vector<h264::TimedUnit>& units);

  bool has_caps_ = false;
  bool is_aligned_ = true;
  std::optional<Duration> frame_duration_;
  std::optional<h264::DecoderConfiguration> configuration_;
  bool owes_parameter_sets_ = false;  // those of the caps go into the next unit
  h264::UnitSplitter splitter_;
  h264::Timing open_timing_;
  h264::Timing next_timing_;  // of a buffer that had no slice
};

// Wraps a unit with the flags that parsers and muxers expect.
BufferPtr make_unit_buffer(const h264::TimedUnit& timed, Bytes bytes);

}  // namespace triage::gst
