#include "gst/meta/healing_link.hpp"

#include <algorithm>
#include <utility>

namespace triage::gst {
namespace {

constexpr const char* kLateEvent = "TriageLateData";
constexpr const char* kHealQuery = "TriageHeal";
constexpr const char* kHealField = "heal";

// Two seconds of pictures that wait for their parameter sets, which may still come late.
constexpr std::size_t kMostHeldDeliveries = 64;

bool has_parameter_set(const heal::DeliveryPtr& delivery) {
  return video::has_parameter_set(delivery->received.unit);
}

}  // namespace

DecoderSearch::DecoderSearch(GstPad* source) : source_(source) {
  const auto on_event = [](GstPad* /*pad*/, GstPadProbeInfo* info, gpointer search) {
    if (GST_EVENT_TYPE(gst_pad_probe_info_get_event(info)) == GST_EVENT_RECONFIGURE) {
      static_cast<DecoderSearch*>(search)->reset();
    }
    return GST_PAD_PROBE_OK;
  };
  gst_pad_add_probe(source, GST_PAD_PROBE_TYPE_EVENT_UPSTREAM, on_event, this, nullptr);
}

std::optional<std::chrono::milliseconds> DecoderSearch::ask() {
  if (!may_find_.exchange(false)) {
    return std::nullopt;
  }
  const QueryPtr query(gst_query_new_custom(GST_QUERY_CUSTOM, gst_structure_new_empty(kHealQuery)));
  int heal = 0;
  if (!gst_pad_peer_query(source_, query.get()) ||
      !gst_structure_get_int(gst_query_get_structure(query.get()), kHealField, &heal)) {
    return std::nullopt;
  }
  may_find_ = true;
  return std::chrono::milliseconds(heal);
}

void DeliveryRelay::note_buffer(GstBuffer* input, bool has_decoder) {
  const Deliveries* deliveries = input == nullptr ? nullptr : PrivateMeta<Deliveries>::get(input);
  incoming_ = deliveries == nullptr ? std::nullopt : std::optional(*deliveries);
  has_decoder_ = incoming_ || has_decoder;
}

void DeliveryRelay::note(heal::DeliveryPtr delivery) {
  if (incoming_) {
    // The first concealer on the way has said all that there is to say.
    held_.insert(held_.end(), incoming_->pictures.begin(), incoming_->pictures.end());
  } else if (has_decoder_) {
    held_.push_back(std::move(delivery));
  }
  while (held_.size() > kMostHeldDeliveries) {
    const auto useless = std::ranges::find_if_not(held_, has_parameter_set);
    held_.erase(useless == held_.end() ? held_.begin() : useless);
  }
}

void DeliveryRelay::mark(BufferPtr& output, bool ends_input) {
  if (has_decoder_) {
    output.reset(gst_buffer_make_writable(output.release()));
    PrivateMeta<Deliveries>::set(output.get(),
                                 ends_input ? Deliveries{std::exchange(held_, {})} : Deliveries());
  }
}

bool answer_heal(GstQuery* query, std::chrono::milliseconds heal) {
  const GstStructure* fields =
      GST_QUERY_TYPE(query) == GST_QUERY_CUSTOM ? gst_query_get_structure(query) : nullptr;
  if (fields == nullptr || !gst_structure_has_name(fields, kHealQuery)) {
    return false;
  }
  gst_structure_set(gst_query_writable_structure(query), kHealField, G_TYPE_INT,
                    static_cast<int>(heal.count()), nullptr);
  return true;
}

EventPtr make_late_event(heal::Delivery late, bool is_live) {
  GstStructure* fields = gst_structure_new_empty(kLateEvent);
  PrivateMeta<Deliveries>::set(fields, {{std::make_shared<const heal::Delivery>(std::move(late))}});
  return EventPtr(gst_event_new_custom(
      is_live ? GST_EVENT_CUSTOM_DOWNSTREAM_OOB : GST_EVENT_CUSTOM_DOWNSTREAM, fields));
}

heal::DeliveryPtr get_late_delivery(GstEvent* event) {
  const Deliveries* late = gst_event_has_name(event, kLateEvent)
                               ? PrivateMeta<Deliveries>::get(gst_event_get_structure(event))
                               : nullptr;
  return late == nullptr ? nullptr : late->pictures.front();
}

}  // namespace triage::gst
