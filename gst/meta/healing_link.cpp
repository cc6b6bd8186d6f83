#include "gst/meta/healing_link.hpp"

#include <array>

#include "gst/meta/metas.hpp"

namespace triage::gst {
namespace {

constexpr const char* kDeliveriesMeta = "TriageDeliveriesMeta";
constexpr const char* kLateEvent = "TriageLateData";
constexpr const char* kHealQuery = "TriageHeal";
constexpr const char* kDeliveriesField = "deliveries";
constexpr const char* kHealField = "heal";

GType deliveries_type() {
  static const GType type = g_boxed_type_register_static(
      "TriageDeliveries",
      [](gpointer from) -> gpointer { return new Deliveries(*static_cast<Deliveries*>(from)); },
      [](gpointer deliveries) { delete static_cast<Deliveries*>(deliveries); });
  return type;
}

const Deliveries* deliveries_in(const GValue* value) {
  return value != nullptr && G_VALUE_HOLDS(value, deliveries_type())
             ? static_cast<const Deliveries*>(g_value_get_boxed(value))
             : nullptr;
}

}  // namespace

// Parsers copy a meta whatever its tags. Decoders, encoders and payloaders drop one with a tag that
// they do not know, so it never reaches a stream that it does not describe.
void register_deliveries_meta() {
  std::array<const gchar*, 2> tags = {"triage-bitstream", nullptr};
  if (gst_meta_get_info(kDeliveriesMeta) == nullptr) {
    gst_meta_register_custom(kDeliveriesMeta, tags.data(), nullptr, nullptr, nullptr);
  }
}

void set_deliveries(GstBuffer* buffer, Deliveries deliveries) {
  gst_structure_set(replace_custom_meta(buffer, kDeliveriesMeta), kDeliveriesField,
                    deliveries_type(), &deliveries, nullptr);
}

const Deliveries* get_deliveries(GstBuffer* buffer) {
  return deliveries_in(custom_meta_field(buffer, kDeliveriesMeta, kDeliveriesField));
}

std::optional<std::chrono::milliseconds> ask_for_heal(GstPad* source) {
  const QueryPtr query(gst_query_new_custom(GST_QUERY_CUSTOM, gst_structure_new_empty(kHealQuery)));
  int heal = 0;
  if (!gst_pad_peer_query(source, query.get()) ||
      !gst_structure_get_int(gst_query_get_structure(query.get()), kHealField, &heal)) {
    return std::nullopt;
  }
  return std::chrono::milliseconds(heal);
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
  const Deliveries deliveries = {{std::make_shared<const heal::Delivery>(std::move(late))}};
  return EventPtr(gst_event_new_custom(
      is_live ? GST_EVENT_CUSTOM_DOWNSTREAM_OOB : GST_EVENT_CUSTOM_DOWNSTREAM,
      gst_structure_new(kLateEvent, kDeliveriesField, deliveries_type(), &deliveries, nullptr)));
}

heal::DeliveryPtr get_late_delivery(GstEvent* event) {
  const Deliveries* late =
      gst_event_has_name(event, kLateEvent)
          ? deliveries_in(gst_structure_get_value(gst_event_get_structure(event), kDeliveriesField))
          : nullptr;
  return late == nullptr ? nullptr : late->pictures.front();
}

}  // namespace triage::gst
