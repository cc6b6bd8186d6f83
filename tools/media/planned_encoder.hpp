#pragma once

#include "core/video/encode/picture_finisher.hpp"
#include "tools/media/encoder.hpp"

namespace triage::media {

// What triageenc is with x264, but without GStreamer, so that it runs in virtual time.
class PlannedEncoder {
 public:
  struct Picture {
    video::TimedUnit timed;
    importance::Importances importances;
  };

  PlannedEncoder(const encode::Source& source, const encode::Wishes& wishes, Log log = {})
      : wishes_(wishes), policy_(source, log) {}

  // Takes every frame. Nothing if it is skipped.
  std::optional<Picture> encode(const AVFrame& frame, Time time, const AskLink& ask);
  encode::EncodingPolicy& policy() { return policy_; }

 private:
  encode::Wishes wishes_;
  encode::EncodingPolicy policy_;
  encode::PictureFinisher finisher_;
  importance::SourceEstimator estimator_;
  std::optional<Encoder> encoder_;
};

}  // namespace triage::media
