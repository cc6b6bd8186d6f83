// The estimate of Schier and Welzl, "Video Streaming using Content-Aware Unequal Error Protection
// Fountain Codes", section II.
#pragma once

#include <deque>

#include "core/video/h264/motion/motion_tracker.hpp"
#include "core/video/importance/header_estimator.hpp"

namespace triage::importance {

constexpr std::size_t kTypeGroups = 18;
using TypeTable = std::array<double, kTypeGroups>;

// The row of the table for a macroblock.
std::size_t type_group(const h264::Macroblock& macroblock);
const char* type_group_name(std::size_t group);

class MacroblockEstimator final : public Estimator {
 public:
  // The paper's relevance is a slice's mean over its macroblocks, from 0 to 1.
  enum class Scale { kImportance, kRelevance };

  // Dependants are counted over `lookahead`, by which results are delayed, and predicted beyond.
  explicit MacroblockEstimator(Duration lookahead = {}, Scale scale = Scale::kImportance)
      : lookahead_(lookahead), scale_(scale) {}

  std::vector<Importances> add(const video::TimedUnit& timed) override;
  std::vector<Importances> finish() override;

 private:
  struct HeldSlice {
    std::size_t rank = 0;
    int first_index = 0;  // in the motion field
    int macroblocks = 0;
    double type_and_motion = 0;  // the weighted sum over its macroblocks
  };
  struct HeldPicture {
    h264::FrameId frame = h264::FrameId::kNone;
    std::shared_ptr<const h264::MotionField> field;
    std::vector<HeldSlice> slices;
    double predicted_dependants = 0;
  };
  struct HeldUnit {
    Importances importances;
    std::vector<HeldPicture> pictures;
    Duration duration{};
    std::int64_t macroblocks = 0;
  };
  using Dependants = std::map<h264::FrameId, std::vector<float>>;

  HeldPicture read(const h264::Picture& picture, const video::AccessUnit& unit,
                   const Survey::PictureFacts& facts);
  double motion_term(int index, const h264::Sps& sps) const;
  Dependants count_dependants() const;
  Importances release();

  Duration lookahead_;
  Scale scale_;
  HeaderEstimator headers_;
  h264::MotionTracker tracker_;
  h264::SliceData data_;  // kept for its memory
  std::deque<HeldUnit> held_;
  Duration held_for_{};
  std::int64_t held_macroblocks_ = 0;
};

}  // namespace triage::importance
