// The private talk between the receiving elements and triagedec. A query finds the decoder. A meta
// then brings it each picture as it was before concealment, and an event, which overtakes queues,
// brings late data.
#pragma once

#include <atomic>

#include "core/video/heal/delivery.hpp"
#include "gst/meta/private_meta.hpp"

namespace triage::gst {

struct Deliveries {
  static constexpr const char* kName = "TriageDeliveriesMeta";

  // The last is the buffer's own. There are none for a picture that a concealer made.
  std::vector<heal::DeliveryPtr> pictures;
};

// Follows a triagedec downstream of a pad. It may come, go or change while playing.
class DecoderSearch {
 public:
  explicit DecoderSearch(GstPad* source);

  // For a new stream.
  void reset() { may_find_ = true; }
  // The decoder's `heal`, if there is one. If not, it asks again only once the links have changed.
  std::optional<std::chrono::milliseconds> ask();

 private:
  GstPad* source_;
  std::atomic<bool> may_find_ = true;
};

// For a concealer: tells a triagedec downstream what each picture was before, and what was found in
// it. Without such a decoder it does nothing.
class DeliveryRelay {
 public:
  // `input` is null unless the buffer is one picture.
  void note_buffer(GstBuffer* input, bool has_decoder);
  // Takes each unit, with the findings of its concealment.
  void note(heal::DeliveryPtr delivery);
  // Takes each output buffer. `ends_input` is for the last that a unit gave.
  void mark(BufferPtr& output, bool ends_input);

 private:
  bool has_decoder_ = false;
  std::optional<Deliveries> incoming_;
  std::vector<heal::DeliveryPtr> held_;  // units that gave no picture go with the next
};

// False for any other query.
bool answer_heal(GstQuery* query, std::chrono::milliseconds heal);

// Where nothing is live it keeps its place among the buffers, so a capture plays alike each time.
EventPtr make_late_event(heal::Delivery late, bool is_live);
// Null for any other event.
heal::DeliveryPtr get_late_delivery(GstEvent* event);

}  // namespace triage::gst
