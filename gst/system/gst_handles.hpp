// Owning handles for GStreamer's C objects.
#pragma once

#include <gst/gst.h>

#include <memory>
#include <optional>
#include <stdexcept>

#include "core/video/nal/access_unit.hpp"

namespace triage::gst {

struct MiniObjectUnref {
  void operator()(void* object) const { gst_mini_object_unref(GST_MINI_OBJECT_CAST(object)); }
};
template <auto kFree>
struct FreeWith {
  void operator()(auto* object) const { kFree(object); }
};

template <typename T>
using MiniObjectPtr = std::unique_ptr<T, MiniObjectUnref>;
template <typename T>
using ObjectPtr = std::unique_ptr<T, FreeWith<gst_object_unref>>;
template <typename T>
using GlibPtr = std::unique_ptr<T, FreeWith<g_free>>;

using BufferPtr = MiniObjectPtr<GstBuffer>;
using BufferListPtr = MiniObjectPtr<GstBufferList>;
using CapsPtr = MiniObjectPtr<GstCaps>;
using EventPtr = MiniObjectPtr<GstEvent>;
using MessagePtr = MiniObjectPtr<GstMessage>;
using QueryPtr = MiniObjectPtr<GstQuery>;
using SamplePtr = MiniObjectPtr<GstSample>;
using StructurePtr = std::unique_ptr<GstStructure, FreeWith<gst_structure_free>>;

// A buffer's bytes, readable for as long as this object lives.
class MappedBuffer {
 public:
  explicit MappedBuffer(GstBuffer* buffer) : buffer_(buffer) {
    if (!gst_buffer_map(buffer, &map_, GST_MAP_READ)) {
      throw std::runtime_error("a buffer's memory cannot be read");
    }
  }
  ~MappedBuffer() { gst_buffer_unmap(buffer_, &map_); }
  MappedBuffer(const MappedBuffer&) = delete;
  MappedBuffer& operator=(const MappedBuffer&) = delete;

  ByteView bytes() const { return {map_.data, map_.size}; }

 private:
  GstBuffer* buffer_;
  GstMapInfo map_{};
};

// Wraps the bytes without copying them.
inline BufferPtr make_buffer(Bytes bytes) {
  if (bytes.empty()) {
    return BufferPtr(gst_buffer_new());
  }
  auto* owned = new Bytes(std::move(bytes));
  return BufferPtr(
      gst_buffer_new_wrapped_full(GstMemoryFlags{}, owned->data(), owned->size(), 0, owned->size(),
                                  owned, [](gpointer data) { delete static_cast<Bytes*>(data); }));
}

// Such a meta is copied with its buffer.
inline void register_custom_meta(const char* name) {
  const gchar* no_tags = nullptr;
  if (gst_meta_get_info(name) == nullptr) {
    gst_meta_register_custom(name, &no_tags, nullptr, nullptr, nullptr);
  }
}

// Null where the meta or its field is absent.
inline const GValue* custom_meta_field(GstBuffer* buffer, const char* name, const char* field) {
  GstCustomMeta* meta = gst_buffer_get_custom_meta(buffer, name);
  return meta == nullptr ? nullptr
                         : gst_structure_get_value(gst_custom_meta_get_structure(meta), field);
}

// Borrowed from a CAPS event.
inline GstCaps* caps_of(GstEvent* event) {
  GstCaps* caps = nullptr;
  gst_event_parse_caps(event, &caps);
  return caps;
}

// A segment in which timestamps are running times.
inline EventPtr make_time_segment() {
  GstSegment segment;
  gst_segment_init(&segment, GST_FORMAT_TIME);
  return EventPtr(gst_event_new_segment(&segment));
}

inline EventPtr as_time_segment(EventPtr event) {
  const GstSegment* segment = nullptr;
  gst_event_parse_segment(event.get(), &segment);
  return segment->format == GST_FORMAT_TIME ? std::move(event) : make_time_segment();
}

inline std::optional<Time> to_time(GstClockTime time) {
  if (!GST_CLOCK_TIME_IS_VALID(time)) {
    return std::nullopt;
  }
  return Time(Duration(time));
}

// GStreamer's times have no sign, so a negative one becomes zero.
inline GstClockTime to_clock_time(Duration duration) {
  return duration.count() < 0 ? 0 : static_cast<GstClockTime>(duration.count());
}

inline GstClockTime to_clock_time(Time time) {
  return to_clock_time(time.time_since_epoch());
}

// A timestamp as running time, which may be negative.
inline std::optional<Time> running_time(const GstSegment& segment, std::optional<Time> timestamp) {
  if (!timestamp || segment.format != GST_FORMAT_TIME) {
    return timestamp;
  }
  const GstClockTime position = to_clock_time(*timestamp);
  const Duration before_zero = *timestamp - Time(Duration(position));
  guint64 magnitude = 0;
  const int sign =
      gst_segment_to_running_time_full(&segment, GST_FORMAT_TIME, position, &magnitude);
  if (sign == 0) {
    return std::nullopt;
  }
  return Time(sign * Duration(magnitude) + before_zero);
}

// Nothing unless what feeds this pad is live.
inline std::optional<Duration> upstream_latency_of(GstPad* sink) {
  const QueryPtr query(gst_query_new_latency());
  gboolean live = FALSE;
  GstClockTime least = 0;
  if (gst_pad_peer_query(sink, query.get())) {
    gst_query_parse_latency(query.get(), &live, &least, nullptr);
  }
  return live ? std::optional(Duration(least)) : std::nullopt;
}

inline video::Timing timing_of(GstBuffer* buffer) {
  const std::optional<Time> duration = to_time(GST_BUFFER_DURATION(buffer));
  return {to_time(GST_BUFFER_PTS(buffer)), to_time(GST_BUFFER_DTS(buffer)),
          duration ? std::optional(duration->time_since_epoch()) : std::nullopt};
}

inline void set_timing(GstBuffer* buffer, const video::Timing& timing) {
  GST_BUFFER_PTS(buffer) = timing.pts ? to_clock_time(*timing.pts) : GST_CLOCK_TIME_NONE;
  GST_BUFFER_DTS(buffer) = timing.dts ? to_clock_time(*timing.dts) : GST_CLOCK_TIME_NONE;
  GST_BUFFER_DURATION(buffer) =
      timing.duration ? to_clock_time(*timing.duration) : GST_CLOCK_TIME_NONE;
}

}  // namespace triage::gst
