#include "gst/timing/source_watch.hpp"

#include <sys/resource.h>

#include <utility>

namespace triage::gst {
namespace {

bool can_seek(GstPad* pad, GstFormat format) {
  const QueryPtr query(gst_query_new_seeking(format));
  gboolean seekable = FALSE;
  if (gst_pad_peer_query(pad, query.get())) {
    gst_query_parse_seeking(query.get(), nullptr, &seekable, nullptr, nullptr);
  }
  return seekable != FALSE;
}

Duration duration_of(const timeval& time) {
  return std::chrono::seconds(time.tv_sec) + std::chrono::microseconds(time.tv_usec);
}

}  // namespace

SourceKind source_kind(GstPad* pad) {
  if (upstream_latency_of(pad)) {
    return SourceKind::kLive;
  }
  const bool is_pipe = !can_seek(pad, GST_FORMAT_BYTES) && !can_seek(pad, GST_FORMAT_TIME) &&
                       gst_pad_peer_query_position(pad, GST_FORMAT_BYTES, nullptr);
  return is_pipe ? SourceKind::kPipe : SourceKind::kStored;
}

void SourceWatch::begin_buffer() {
  if (!clock_) {
    kind_ = source_kind(pad_);
    clock_.emplace(kind_, upstream_latency_of(pad_).value_or(Duration()));
  }
  const std::optional<Reading> began = read_thread();
  if (!began || !ended_) {
    return;
  }
  if (kind_ == SourceKind::kLive) {
    idle_ += began->now - ended_->now;
  } else if (began->sleeps != ended_->sleeps) {
    // Work that upstream does on a piped file is no wait for a camera.
    idle_ += began->now - ended_->now - (began->processor_time - ended_->processor_time);
  }
}

Time SourceWatch::depart(Time stamp, Duration duration) {
  const Duration idle = std::exchange(idle_, {});
  const std::optional<Time> now = owner_->clock_time();
  return clock_ && now ? clock_->depart({stamp, duration, *now, idle})
                       : std::min(stamp, stamp + shift());
}

Duration SourceWatch::correction(const video::Timing& timing) {
  const Duration interval = *timing.pts - last_shown_.value_or(*timing.pts);
  last_shown_ = timing.pts;
  // A change from one picture to the next could upset the order in which B pictures are shown.
  is_reordered_ |= interval < Duration();
  if (kind_ == SourceKind::kPipe && !is_reordered_) {
    // A fifth of each interval stays, so timestamps rise, and 25 a second can become 120.
    correction_ = std::clamp(shift(), correction_ - interval * 4 / 5, correction_ + interval);
  }
  return correction_;
}

std::optional<SourceWatch::Reading> SourceWatch::read_thread() const {
  const std::optional<Time> now = owner_->clock_time();
  rusage usage{};
  if (!now || (kind_ == SourceKind::kPipe && getrusage(RUSAGE_THREAD, &usage) != 0)) {
    return std::nullopt;
  }
  return Reading{*now, duration_of(usage.ru_utime) + duration_of(usage.ru_stime), usage.ru_nvcsw};
}

}  // namespace triage::gst
