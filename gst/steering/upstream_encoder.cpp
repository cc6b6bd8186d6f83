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
  if (!has_encoder || has_warned_) {
    return;
  }
  if (const std::string obstacle = encoder_ ? encoder_->obstacle() : obstacle_; !obstacle.empty()) {
    has_warned_ = true;
    source_.warn("the encoder's rate cannot follow the link, since " + obstacle +
                 ". On a narrow link the stream is trimmed instead, which gives a worse picture: "
                 "change that, or set congestion-control=stream to accept it");
  }
}

void UpstreamEncoder::ask_for_keyframe() {
  gst::ask_for_keyframe(sink_pad_, find_encoder(sink_pad_).element.get());
}

void UpstreamEncoder::release() {
  if (const std::shared_ptr<SteeredEncoder> encoder = std::move(encoder_)) {
    encoder->release();
  }
  obstacle_.clear();
}

}  // namespace triage::gst
