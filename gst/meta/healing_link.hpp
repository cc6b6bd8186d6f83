// The private talk between the receiving elements and triagedec. A query finds the decoder. A meta
// then brings it each picture as it arrived, and an event, which overtakes queues, brings late
// data.
#pragma once

#include "core/video/heal/delivery.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

struct Deliveries {
  // The last is the buffer's own. There are none for a picture that a concealer made.
  std::vector<heal::DeliveryPtr> pictures;
  bool is_concealed = false;  // the buffer is no longer what arrived
};

void register_deliveries_meta();
// The buffer is writable.
void set_deliveries(GstBuffer* buffer, Deliveries deliveries);
// It lasts as long as the meta. Null if the buffer has none.
const Deliveries* get_deliveries(GstBuffer* buffer);

// The `heal` of a triagedec downstream of this pad, if there is one.
std::optional<std::chrono::milliseconds> ask_for_heal(GstPad* source);
// False for any other query.
bool answer_heal(GstQuery* query, std::chrono::milliseconds heal);

// Where nothing is live it keeps its place among the buffers, so a capture plays alike each time.
EventPtr make_late_event(heal::Delivery late, bool is_live);
// Null for any other event.
heal::DeliveryPtr get_late_delivery(GstEvent* event);

}  // namespace triage::gst
