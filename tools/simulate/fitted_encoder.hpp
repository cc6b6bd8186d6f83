#pragma once

#include "core/video/encode/camera_switch.hpp"
#include "tools/media/planned_encoder.hpp"
#include "tools/simulate/coded_clip.hpp"

namespace triage::simulate {

// One run's own triageenc. It takes the raw pictures of a live clip, and otherwise the coded ones.
class FittedEncoder {
 public:
  FittedEncoder(const ClipFacts& facts, importance::Method method, AskLink ask)
      : facts_(facts), method_(method), ask_(std::move(ask)) {}

  void request_keyframe();
  std::vector<CodedPicture> take(const CodedPicture& picture);
  std::vector<CodedPicture> finish();

 private:
  void encode(const AVFrame& frame, Time pts, std::vector<CodedPicture>& made);
  LinkOffer ask(const LinkRequest& request) { return offer_ = ask_(request); }

  const ClipFacts& facts_;
  importance::Method method_;
  AskLink ask_;
  LinkOffer offer_;
  Time now_;                      // the decoding time of the latest picture
  std::optional<Duration> lead_;  // of the first picture's presentation
  encode::CameraSwitch switch_;
  std::optional<media::PlannedEncoder> encoder_;
};

}  // namespace triage::simulate
