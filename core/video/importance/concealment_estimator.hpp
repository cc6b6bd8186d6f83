#pragma once

#include <map>

#include "core/video/conceal/motion_guess.hpp"
#include "core/video/decode/decoder.hpp"
#include "core/video/decode/luma.hpp"
#include "core/video/h264/motion/motion_tracker.hpp"
#include "core/video/importance/pixel_meter.hpp"

namespace triage::importance {

// Decodes the stream, conceals each slice as the receiver would, and measures the error.
class ConcealmentMeter {
 public:
  // kQuick looks at a few rows of each macroblock. It takes motion from libavcodec where that
  // gives it at once, and does without the motion of B pictures.
  enum class Care { kFull, kQuick };

  explicit ConcealmentMeter(Care care);

  // Replaces the survey's importances. Returns why it could not, or nothing.
  std::string measure(const video::AccessUnit& unit, Survey& survey);

 private:
  std::string measure_h265(const video::AccessUnit& unit, Survey& survey);
  void decode(const video::AccessUnit& unit, const h264::ParsedUnit& parsed);
  void measure_picture(const h264::Picture& picture, const video::AccessUnit& unit,
                       const Survey::PictureFacts& facts, Importances& importances);
  h264::ReferenceLists references_of(const h264::Picture& picture) const;
  conceal::Flow read_flow(const h264::Picture& picture, const video::AccessUnit& unit,
                          const h264::ReferenceLists& references);
  int parse_motion(const h264::Picture& picture, const video::AccessUnit& unit);
  std::vector<double> own_errors(const h264::Picture& picture,
                                 const h264::ReferenceLists& references,
                                 const conceal::MotionGuess& guess) const;

  Care care_;
  video::Decoder decoder_;
  std::int64_t units_ = 0;
  std::optional<video::Luma> current_;
  video::FramePtr exported_;  // the current frame, if libavcodec has put it out
  std::map<h264::FrameId, video::Luma> references_;
  h264::MotionTracker tracker_;
  h264::SliceData data_;  // kept for its memory
  conceal::FlowHistory earlier_;
  PixelMeter h265_;
  double intra_share_ = kUsualIntraShare;
};

class ConcealmentEstimator final : public Estimator {
 public:
  std::vector<Importances> add(const video::TimedUnit& timed) override;

 private:
  HeaderEstimator headers_;
  ConcealmentMeter meter_{ConcealmentMeter::Care::kFull};
};

}  // namespace triage::importance
