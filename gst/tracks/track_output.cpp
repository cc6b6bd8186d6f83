#include "gst/tracks/track_output.hpp"

#include <utility>

#include "gst/caps/track_caps.hpp"

namespace triage::gst {
namespace {

// Room for what a sink holds back during the longest latency. Past it, the oldest goes.
constexpr OutputQueue::Limits kQueuedFrames = {ByteCount(16 << 20), 16'384};

// The way back reports no latency, since the pipeline would delay the video by it too.
gboolean answer_track_query(GstPad* pad, GstObject* parent, GstQuery* query) {
  if (GST_QUERY_TYPE(query) == GST_QUERY_LATENCY) {
    const bool is_way_back = std::string_view(GST_PAD_NAME(pad)).starts_with(kReturnPrefix);
    const Duration latency =
        is_way_back ? Duration() : component_of(parent).properties().milliseconds("latency");
    gst_query_set_latency(query, TRUE, to_clock_time(latency), GST_CLOCK_TIME_NONE);
    return TRUE;
  }
  return GST_QUERY_TYPE(query) == GST_QUERY_CAPS && gst_pad_query_default(pad, parent, query);
}

// A track's pad has no upstream, and a source takes no seek.
gboolean refuse_upstream_event(GstPad* /*pad*/, GstObject* /*parent*/, GstEvent* event) {
  const EventPtr owned(event);
  return GST_EVENT_TYPE(event) == GST_EVENT_LATENCY ||
         GST_EVENT_TYPE(event) == GST_EVENT_RECONFIGURE;
}

bool is_audio(transport::TrackId track) {
  return track.kind == transport::TrackId::Kind::kAudio;
}

GstPad* make_track_pad(GstElement* element, transport::TrackId track, bool is_way_back) {
  const std::string prefix = is_way_back ? kReturnPrefix : "";
  const std::string pattern = prefix + (is_audio(track) ? kAudioPadName : kDataPadName);
  return GST_PAD(gst_object_ref_sink(gst_pad_new_from_template(
      gst_element_get_pad_template(element, pattern.c_str()), (prefix + track.name()).c_str())));
}

}  // namespace

TrackOutput::TrackOutput(Component& owner, transport::TrackId track, bool is_way_back, CapsPtr caps,
                         guint group)
    : owner_(owner),
      pad_(make_track_pad(owner.element(), track, is_way_back)),
      caps_(std::move(caps)),
      queue_(pad_.get(), kQueuedFrames, OutputQueue::WhenFull::kDropOldest,
             [this](GstFlowReturn flow, bool /*is_last*/) { note_flow(flow); }) {
  gst_pad_set_query_function(pad_.get(), answer_track_query);
  gst_pad_set_event_function(pad_.get(), refuse_upstream_event);
  gst_pad_use_fixed_caps(pad_.get());
  gst_pad_set_active(pad_.get(), TRUE);

  const EventPtr start(
      gst_event_new_stream_start((std::to_string(group) + "/" + track.name()).c_str()));
  gst_event_set_group_id(start.get(), group);
  gst_event_set_stream_flags(start.get(),
                             is_audio(track) ? GST_STREAM_FLAG_NONE : GST_STREAM_FLAG_SPARSE);
  gst_pad_store_sticky_event(pad_.get(), start.get());
  gst_pad_store_sticky_event(pad_.get(), EventPtr(gst_event_new_caps(caps_.get())).get());
  gst_pad_store_sticky_event(pad_.get(), make_time_segment().get());
  gst_element_add_pad(owner.element(), pad_.get());
  queue_.start();
}

TrackOutput::~TrackOutput() {
  queue_.unblock();
  gst_pad_set_active(pad_.get(), FALSE);
  queue_.stop();
  gst_element_remove_pad(owner_.element(), pad_.get());
}

void TrackOutput::set_caps(CapsPtr caps) {
  if (!gst_caps_is_equal(caps.get(), caps_.get())) {
    caps_ = std::move(caps);
    queue_.push(EventPtr(gst_event_new_caps(caps_.get())));
  }
}

void TrackOutput::push(transport::ReceivedFrame received) {
  transport::TrackFrame& frame = received.frame;
  if (has_ended_) {
    return;
  }
  if (received.is_gap) {
    queue_.push(EventPtr(
        gst_event_new_gap(to_clock_time(frame.presentation), to_clock_time(frame.duration))));
    return;
  }
  BufferPtr buffer = make_buffer(std::move(frame.bytes));
  set_timing(buffer.get(),
             {frame.presentation, frame.presentation,
              frame.duration > Duration() ? std::optional(frame.duration) : std::nullopt});
  if (std::exchange(is_first_, false) || received.follows_loss) {
    GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_DISCONT);
  }
  queue_.push(std::move(buffer));
}

void TrackOutput::end() {
  if (!has_ended_.exchange(true)) {
    queue_.push(EventPtr(gst_event_new_eos()));
  }
}

// A track that nobody takes harms nothing.
void TrackOutput::note_flow(GstFlowReturn flow) {
  if (flow == GST_FLOW_NOT_NEGOTIATED && !std::exchange(has_failed_, true)) {
    GST_ELEMENT_FLOW_ERROR(owner_.element(), flow);
  }
}

}  // namespace triage::gst
