#include "gst/picture/picture_output.hpp"

#include "core/viewer/delivery.hpp"
#include "gst/picture/coded_input.hpp"

namespace triage::gst {

GParamSpec* receiver_latency_property() {
  return integer_property(
      kLatencyRange, "Milliseconds that a picture may wait for its repair; set it at both ends",
      kDefaultLatency.count(), Mutable::kWhilePlaying);
}

void explain_timing(Log log, const transport::ReceivedPicture& picture, Time due) {
  const Duration lead = picture.presentation - due;
  log.detail("picture ", picture.timestamp, " is the buffer at ", picture.presentation, ", ",
             std::chrono::abs(lead),
             lead < Duration() ? " late: delay and repair took longer than the latency" : " early");
}

BufferPtr make_picture_buffer(video::TimedUnit timed, bool follows_loss,
                              std::optional<Arrival> arrival) {
  BufferPtr buffer = make_unit_buffer(timed, video::to_annex_b(timed.unit));
  GST_BUFFER_FLAG_SET(buffer.get(), follows_loss ? GST_BUFFER_FLAG_DISCONT : 0);
  attach_unit(buffer.get(), std::move(timed.unit), std::move(arrival));
  return buffer;
}

BufferPtr make_picture_buffer(transport::ReceivedPicture picture, conceal::Audience audience,
                              bool has_decoder) {
  const bool follows_loss = picture.follows_loss;
  Arrival arrival = {.is_whole = picture.is_whole, .has_decoder = has_decoder, .is_known = true};
  arrival.delivery = viewer::delivery_of(std::move(picture), audience);
  video::TimedUnit timed = std::exchange(arrival.delivery.received, {});
  return make_picture_buffer(std::move(timed), follows_loss, std::move(arrival));
}

EventPtr make_late_event(transport::ReceivedPicture picture, bool is_live) {
  return make_late_event(viewer::delivery_of(std::move(picture), {}), is_live);
}

ReceivingElement::ReceivingElement(GstElement* element)
    : Element(element),
      output_(src_pad(), kQueuedPictures, OutputQueue::WhenFull::kWait,
              [this](GstFlowReturn flow, bool is_last) {
                if (is_last) {
                  report_last_flow(flow);
                }
              }) {
  gst_pad_use_fixed_caps(src_pad());
}

void ReceivingElement::start() {
  caps_ = {};
  output_.start();
}

// A sink that is not told of the queue asks for one.
bool ReceivingElement::src_query(GstQuery* query) {
  const bool is_answered = Element::src_query(query);
  if (GST_QUERY_TYPE(query) == GST_QUERY_LATENCY) {
    gboolean live = FALSE;
    GstClockTime least = 0;
    gst_query_parse_latency(query, &live, &least, nullptr);
    gst_query_set_latency(query, live, least, GST_CLOCK_TIME_NONE);
  }
  return is_answered;
}

// Serialised queries would overtake what waits in the queue.
bool ReceivingElement::sink_query(GstQuery* query) {
  return !GST_QUERY_IS_SERIALIZED(query) && Element::sink_query(query);
}

void ReceivingElement::announce_caps() {
  if (GstCaps* caps = caps_.take_news()) {
    output_.push(EventPtr(gst_event_new_caps(caps)));
  }
}

void ReceivingElement::push_segment(EventPtr segment) {
  output_.push(std::move(segment));
  const auto pass_on = [](GstPad* /*pad*/, GstEvent** event, gpointer output) -> gboolean {
    if (GST_EVENT_TYPE(*event) > GST_EVENT_SEGMENT && GST_EVENT_TYPE(*event) != GST_EVENT_EOS) {
      static_cast<OutputQueue*>(output)->push(EventPtr(gst_event_ref(*event)));
    }
    return TRUE;
  };
  gst_pad_sticky_events_foreach(sink_pad(), pass_on, &output_);
}

}  // namespace triage::gst
