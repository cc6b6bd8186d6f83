// What the elements that receive have in common.
#pragma once

#include "core/rtp/stream/receive_context.hpp"
#include "gst/caps/picture_caps.hpp"
#include "gst/element/element.hpp"
#include "gst/element/output_queue.hpp"
#include "gst/meta/healing_link.hpp"
#include "gst/meta/picture_meta.hpp"

namespace triage::gst {

// Room for what a sink holds back during a long latency at a high rate: 2.5 seconds at 80 Mbit/s,
// and more than the longest latency at 240 pictures a second.
constexpr OutputQueue::Limits kQueuedPictures = {ByteCount(24 << 20), 4096};

GParamSpec* receiver_latency_property();

// Ties the RTP timestamp, by which the transport's log names a picture, to the buffer's own. A
// picture is late if its time is before `due`, the running time less the latency.
void explain_timing(Log log, const transport::ReceivedPicture& picture, Time due);

BufferPtr make_picture_buffer(video::TimedUnit timed, bool follows_loss,
                              std::optional<Arrival> arrival = {});
BufferPtr make_picture_buffer(transport::ReceivedPicture picture, conceal::Audience audience,
                              bool has_decoder);
EventPtr make_late_event(transport::ReceivedPicture picture, bool is_live);

// The base of an element that finds pictures in its input, and pushes them from a task of its own.
class ReceivingElement : public Element {
 public:
  explicit ReceivingElement(GstElement* element);

  void start() override;
  void unblock() override { output_.unblock(); }
  void stop() override { output_.stop(); }
  bool src_query(GstQuery* query) override;
  bool sink_query(GstQuery* query) override;

 protected:
  void announce_caps();
  // The tags and other sticky events that have waited for it follow.
  void push_segment(EventPtr segment);

  PictureCaps caps_;
  OutputQueue output_;
};

}  // namespace triage::gst
