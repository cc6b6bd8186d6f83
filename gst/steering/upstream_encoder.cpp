#include "gst/steering/upstream_encoder.hpp"

#include "gst/steering/encoder_search.hpp"

namespace triage::gst {

void UpstreamEncoder::follow_upstream() {
  FoundEncoder found = find_encoder(sink_pad_);
  if (encoder_ ? encoder_->element() == found.element.get()
               : !found.element && found.obstacle == obstacle_) {
    return;
  }
  release();
  if (found.element) {
    encoder_ = SteeredEncoder::attach(std::move(found.element), *found.kind, source_);
  } else {
    obstacle_ = std::move(found.obstacle);
    source_.log.change("steers no encoder: ", obstacle_);
  }
}

void UpstreamEncoder::release() {
  if (const std::shared_ptr<SteeredEncoder> encoder = std::move(encoder_)) {
    encoder->release();
  }
  obstacle_.clear();
}

}  // namespace triage::gst
