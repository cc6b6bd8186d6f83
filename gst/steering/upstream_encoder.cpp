#include "gst/steering/upstream_encoder.hpp"

#include <utility>

#include "gst/steering/encoder_search.hpp"

namespace triage::gst {

void UpstreamEncoder::follow_upstream() {
  FoundEncoder found = find_encoder(sink_pad_);
  const bool has_encoder = found.element != nullptr;
  if (found.kind == nullptr && found.obstacle != obstacle_) {
    release();
    obstacle_ = std::move(found.obstacle);
    source_.log.change("steers no encoder: ", obstacle_);
  } else if (found.kind != nullptr && !(encoder_ && encoder_->element() == found.element.get())) {
    release();
    encoder_ = SteeredEncoder::attach(std::move(found.element), *found.kind, source_);
  }
  const std::string obstacle = encoder_ ? encoder_->obstacle() : obstacle_;
  if (has_encoder && !obstacle.empty() && !std::exchange(has_warned_, true)) {
    source_.warn("the encoder's rate cannot follow the link, since " + obstacle +
                 ". On a narrow link the stream is trimmed instead, which gives a worse picture: "
                 "change that, or set congestion-control=stream to accept it");
  }
}

void UpstreamEncoder::ask_for_keyframe() {
  GstStructure* request =
      gst_structure_new("GstForceKeyUnit", "running-time", GST_TYPE_CLOCK_TIME, GST_CLOCK_TIME_NONE,
                        "all-headers", G_TYPE_BOOLEAN, TRUE, "count", G_TYPE_UINT, 0U, nullptr);
  gst_pad_push_event(sink_pad_, gst_event_new_custom(GST_EVENT_CUSTOM_UPSTREAM, request));

  // Jetson's encoders pass over that event.
  constexpr const char* kSignal = "force-IDR";
  const FoundEncoder found = find_encoder(sink_pad_);
  if (found.element && g_signal_lookup(kSignal, G_OBJECT_TYPE(found.element.get())) != 0) {
    g_signal_emit_by_name(found.element.get(), kSignal);
  }
}

void UpstreamEncoder::release() {
  if (const std::shared_ptr<SteeredEncoder> encoder = std::move(encoder_)) {
    encoder->release();
  }
  obstacle_.clear();
}

}  // namespace triage::gst
