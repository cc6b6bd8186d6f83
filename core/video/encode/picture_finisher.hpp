#pragma once

#include "core/video/encode/encoding_policy.hpp"
#include "core/video/importance/source_estimator.hpp"

namespace triage::encode {

// Makes the output of any encoder fit to send, and tells the policy what it was.
class PictureFinisher {
 public:
  // For a unit that is no picture, as the first of some encoders is.
  void keep_parameter_sets(const video::AccessUnit& unit) { headers_.survey(unit); }

  // The aspect ratio and the colours, for an encoder that states none.
  void describe(const h264::Vui& vui) { description_ = vui; }

  // Each keyframe gets its parameter sets, and the source's size if it was scaled down. Returns the
  // slices' importances, or none if `errors` is of no picture.
  importance::Importances finish(video::AccessUnit& unit, const importance::ErrorMap& errors,
                                 std::span<const Bytes> captions, EncodingPolicy& policy);

 private:
  void complete_keyframe(video::AccessUnit& unit, std::optional<PictureSize> source_size) const;

  importance::HeaderEstimator headers_;
  h264::Vui description_;
};

}  // namespace triage::encode
