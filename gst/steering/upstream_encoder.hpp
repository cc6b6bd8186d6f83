#pragma once

#include "gst/steering/steered_encoder.hpp"

namespace triage::gst {

// Steers whichever encoder feeds a pad at the moment. For one thread at a time.
class UpstreamEncoder {
 public:
  UpstreamEncoder(GstPad* sink_pad, RateSource source)
      : sink_pad_(sink_pad), source_(std::move(source)) {}
  ~UpstreamEncoder() { release(); }
  UpstreamEncoder(const UpstreamEncoder&) = delete;
  UpstreamEncoder& operator=(const UpstreamEncoder&) = delete;

  // Call it for each picture: no event tells of a tee's new branch, and the search is short. It
  // warns once of an encoder that cannot be steered.
  void follow_upstream();
  // Gives the encoder the user's rate back, until the next follow_upstream().
  void release();
  void ask_for_keyframe();
  // In kbit/s, also without an encoder to steer.
  int target() { return encoder_ ? encoder_->target() : source_.target_under(std::nullopt); }

 private:
  GstPad* sink_pad_;  // outlives this
  RateSource source_;
  std::shared_ptr<SteeredEncoder> encoder_;
  std::string obstacle_;  // as last logged
  bool has_warned_ = false;
};

}  // namespace triage::gst
