#include "gst/tracks/track_output.hpp"

#include <utility>

#include "gst/caps/track_caps.hpp"

namespace triage::gst {
namespace {

// Room for what a sink holds back during the longest latency. Past it, the oldest goes.
constexpr ByteCount kMostOutputBytes(16 << 20);
constexpr std::size_t kMostOutputFrames = 16'384;

std::shared_ptr<GstCaps> share(CapsPtr caps) {
  return {caps.release(), MiniObjectUnref()};
}

// A track's pad has no upstream, and a source takes no seek.
gboolean refuse_upstream_event(GstPad* /*pad*/, GstObject* /*parent*/, GstEvent* event) {
  const EventPtr owned(event);
  return GST_EVENT_TYPE(event) == GST_EVENT_LATENCY ||
         GST_EVENT_TYPE(event) == GST_EVENT_RECONFIGURE;
}

}  // namespace

TrackOutput::TrackOutput(Component& owner, transport::TrackId track, CapsPtr caps, guint group)
    : owner_(owner), caps_(share(std::move(caps))), sent_caps_(caps_) {
  GstElement* element = owner.element();
  const std::string name = track.name();
  const bool is_audio = track.kind == transport::TrackId::Kind::kAudio;
  pad_.reset(GST_PAD(gst_object_ref_sink(gst_pad_new_from_template(
      gst_element_get_pad_template(element, is_audio ? kAudioPadName : kDataPadName),
      name.c_str()))));
  gst_pad_set_query_function(pad_.get(), on_query);
  gst_pad_set_event_function(pad_.get(), refuse_upstream_event);
  gst_pad_use_fixed_caps(pad_.get());
  gst_pad_set_active(pad_.get(), TRUE);

  const EventPtr start(gst_event_new_stream_start((std::to_string(group) + "/" + name).c_str()));
  gst_event_set_group_id(start.get(), group);
  gst_event_set_stream_flags(start.get(), is_audio ? GST_STREAM_FLAG_NONE : GST_STREAM_FLAG_SPARSE);
  gst_pad_store_sticky_event(pad_.get(), start.get());
  gst_pad_store_sticky_event(pad_.get(), EventPtr(gst_event_new_caps(caps_.get())).get());
  gst_pad_store_sticky_event(pad_.get(), make_time_segment().get());
  gst_element_add_pad(element, pad_.get());
  const auto loop = [](gpointer self) { static_cast<TrackOutput*>(self)->push_next(); };
  gst_pad_start_task(pad_.get(), loop, this, nullptr);
}

TrackOutput::~TrackOutput() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
    changed_.notify_all();
  }
  gst_pad_set_active(pad_.get(), FALSE);
  gst_pad_stop_task(pad_.get());
  gst_element_remove_pad(owner_.element(), pad_.get());
}

void TrackOutput::set_caps(CapsPtr caps) {
  const std::lock_guard lock(mutex_);
  if (!gst_caps_is_equal(caps.get(), caps_.get())) {
    caps_ = share(std::move(caps));
  }
}

void TrackOutput::push(transport::ReceivedFrame received) {
  const std::lock_guard lock(mutex_);
  if (has_ended_) {
    return;
  }
  queued_ += ByteCount::of(received.frame.bytes);
  items_.push_back({caps_, std::move(received)});
  while (queued_ > kMostOutputBytes || items_.size() > kMostOutputFrames) {
    queued_ -= ByteCount::of(items_.front().received.frame.bytes);
    items_.pop_front();
    items_.front().received.follows_loss = true;
  }
  changed_.notify_all();
}

void TrackOutput::end() {
  const std::lock_guard lock(mutex_);
  has_ended_ = true;
  changed_.notify_all();
}

gboolean TrackOutput::on_query(GstPad* pad, GstObject* parent, GstQuery* query) {
  if (GST_QUERY_TYPE(query) == GST_QUERY_LATENCY) {
    const Duration latency = component_of(parent).properties().milliseconds("latency");
    gst_query_set_latency(query, TRUE, to_clock_time(latency), GST_CLOCK_TIME_NONE);
    return TRUE;
  }
  return GST_QUERY_TYPE(query) == GST_QUERY_CAPS && gst_pad_query_default(pad, parent, query);
}

void TrackOutput::push_next() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return is_stopping_ || has_ended_ || !items_.empty(); });
  if (is_stopping_ || items_.empty()) {
    const bool is_end = !is_stopping_;
    lock.unlock();
    if (is_end) {
      gst_pad_push_event(pad_.get(), gst_event_new_eos());
    }
    gst_pad_pause_task(pad_.get());
    return;
  }
  Item item = std::move(items_.front());
  items_.pop_front();
  queued_ -= ByteCount::of(item.received.frame.bytes);
  lock.unlock();
  send(std::move(item));
}

// A track that nobody takes harms nothing.
void TrackOutput::send(Item item) {
  transport::TrackFrame& frame = item.received.frame;
  if (std::exchange(sent_caps_, item.caps) != item.caps) {
    gst_pad_push_event(pad_.get(), gst_event_new_caps(item.caps.get()));
  }
  if (item.received.is_gap) {
    gst_pad_push_event(pad_.get(), gst_event_new_gap(to_clock_time(frame.presentation),
                                                     to_clock_time(frame.duration)));
    return;
  }
  BufferPtr buffer = make_buffer(std::move(frame.bytes));
  set_timing(buffer.get(),
             {frame.presentation, frame.presentation,
              frame.duration > Duration() ? std::optional(frame.duration) : std::nullopt});
  if (std::exchange(is_first_, false) || item.received.follows_loss) {
    GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_DISCONT);
  }
  const GstFlowReturn flow = gst_pad_push(pad_.get(), buffer.release());
  if (flow == GST_FLOW_NOT_NEGOTIATED && !std::exchange(has_failed_, true)) {
    GST_ELEMENT_FLOW_ERROR(owner_.element(), flow);
  }
}

}  // namespace triage::gst
