#include "pipelines/support/retiming.hpp"

#include <cmath>
#include <utility>

#include "core/video/h264/nal.hpp"
#include "pipelines/support/pipeline.hpp"

namespace triage::pipelines {

void StreamTap::attach(GstElement* element, const char* pad_name) {
  const auto keep = +[](GstPad*, GstPadProbeInfo* info, gpointer data) {
    auto& tap = *static_cast<StreamTap*>(data);
    const std::scoped_lock lock(tap.mutex_);
    tap.stream_.push_back(to_unit(gst_pad_probe_info_get_buffer(info)));
    return GST_PAD_PROBE_OK;
  };
  const gst::ObjectPtr<GstPad> pad(gst_element_get_static_pad(element, pad_name));
  gst_pad_add_probe(pad.get(), GST_PAD_PROBE_TYPE_BUFFER, keep, this, nullptr);
}

Stream StreamTap::take() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(stream_, {});
}

Retimer::Retimer(const Stream& sent, const Stream& received, Duration frame_duration)
    : frame_duration_(frame_duration) {
  // A still scene repeats its slices, and those say nothing.
  std::map<Bytes, std::vector<std::int64_t>> places_of;
  for (std::int64_t place = 0; const video::TimedUnit& timed : sent) {
    // The encoder may not have got every picture.
    if (const std::optional<Time> first = sent.front().timing.pts; first && timed.timing.pts) {
      place = std::llround(to_seconds(*timed.timing.pts - *first) / to_seconds(frame_duration));
    }
    for (const Bytes& nal : timed.unit.nals) {
      places_of[nal].push_back(place);
    }
    ++place;
  }
  for (const auto& [unit, timing] : received) {
    for (const Bytes& nal : unit.nals) {
      if (timing.pts && h264::is_slice(nal) && places_of[nal].size() == 1) {
        places_.try_emplace(*timing.pts, places_of[nal].front());
      }
    }
  }
}

void Retimer::retime(AVFrame& frame) {
  const Time pts = Time(Duration(frame.pts));
  if (const auto known = places_.find(pts); known != places_.end()) {
    place_ = known->second;
  } else if (previous_) {
    place_ += std::llround(to_seconds(pts - *previous_) / to_seconds(frame_duration_));
  }
  previous_ = pts;
  frame.pts = (place_ * frame_duration_).count();
}

}  // namespace triage::pipelines
