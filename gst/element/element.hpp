#pragma once

#include "gst/element/component.hpp"

namespace triage::gst {

// The base of the elements that have a `sink` and a `src` pad.
class Element : public Component {
 public:
  explicit Element(GstElement* element);

  virtual GstFlowReturn chain(BufferPtr buffer) = 0;
  virtual bool sink_event(EventPtr event);
  virtual bool src_event(EventPtr event);
  virtual bool sink_query(GstQuery* query);
  virtual bool src_query(GstQuery* query);
  // What src_query() adds to upstream's latency.
  virtual std::optional<Duration> own_latency() const { return std::nullopt; }

  // Nothing unless upstream is live.
  std::optional<Duration> upstream_latency() const { return upstream_latency_of(sink_pad_); }

  // For what is pushed at the end of the stream, when nobody upstream is left to report a failure.
  void report_last_flow(GstFlowReturn flow) const;

  GstPad* sink_pad() const { return sink_pad_; }
  GstPad* src_pad() const { return src_pad_; }

 private:
  GstPad* sink_pad_;  // the GstElement owns both
  GstPad* src_pad_;
};

// Whether an event that was held back must still go out after a flush.
bool outlives_flush(const GstEvent* event);

}  // namespace triage::gst
