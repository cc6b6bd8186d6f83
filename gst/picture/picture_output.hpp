// What the elements that receive have in common.
#pragma once

#include "core/rtp/stream/receive_context.hpp"
#include "core/viewer/delivery.hpp"
#include "gst/caps/picture_caps.hpp"
#include "gst/element/properties.hpp"
#include "gst/meta/healing_link.hpp"
#include "gst/meta/preview_meta.hpp"
#include "gst/meta/whole_meta.hpp"
#include "gst/picture/h264_input.hpp"

namespace triage::gst {

inline GParamSpec* receiver_latency_property() {
  return integer_property(
      kLatencyRange, "Milliseconds that a picture may wait for its repair; set it at both ends",
      kDefaultLatency.count(), Mutable::kWhilePlaying);
}

// Ties the RTP timestamp, by which the transport's log names a picture, to the buffer's own. A
// picture is late if its time is before `due`, the running time less the latency.
inline void explain_timing(Log log, const transport::ReceivedPicture& picture, Time due) {
  const Duration lead = picture.presentation - due;
  log.detail("picture ", picture.timestamp, " is the buffer at ", picture.presentation, ", ",
             std::chrono::abs(lead),
             lead < Duration() ? " late: delay and repair took longer than the latency" : " early");
}

// `audience` is that of a triagedec downstream, if there is one.
inline BufferPtr make_picture_buffer(transport::ReceivedPicture picture,
                                     std::optional<conceal::Audience> audience) {
  const heal::DeliveryPtr delivery =
      audience ? std::make_shared<const heal::Delivery>(viewer::delivery_of(picture, *audience))
               : nullptr;
  const h264::TimedUnit timed = {{std::move(picture.units)}, {picture.presentation}};
  BufferPtr buffer = make_unit_buffer(timed, h264::to_annex_b(timed.unit));
  if (picture.follows_loss) {
    GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_DISCONT);
  }
  if (picture.is_whole) {
    mark_whole(buffer.get());
  }
  if (!picture.preview.empty()) {
    set_preview(buffer.get(), {std::move(picture.preview)});
  }
  if (delivery) {
    set_deliveries(buffer.get(), {{delivery}});
  }
  return buffer;
}

inline EventPtr make_late_event(transport::ReceivedPicture picture, bool is_live) {
  return make_late_event(viewer::delivery_of(std::move(picture), {}), is_live);
}

}  // namespace triage::gst
