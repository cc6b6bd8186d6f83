#include "core/video/importance/macroblock_estimator.hpp"

#include <algorithm>
#include <cmath>

#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/stream/timestamper.hpp"

namespace triage::importance {
namespace {

using h264::MbKind;

// The paper's weights.
constexpr double kTypeWeight = 0.39;
constexpr double kDependantsWeight = 0.36;
constexpr double kMotionWeight = 0.25;
constexpr double kLengthShare = 0.652;  // of the motion term; the rest is the reference's distance
constexpr float kKappa = 0.4F;          // the power by which more dependants count less
// The paper's relevance lies between 0 and 1. These bring it to the unit of importance.
constexpr double kRelevanceScale = 12000;   // for a whole frame of relevance 1
constexpr double kRelevancePower = 3.0;     // correlates 0.42 with `exact` where 1 gives 0.24
constexpr std::size_t kMostUnitsHeld = 64;  // bounds the work, since each release walks them all
constexpr std::int64_t kMostMacroblocksHeld = 1 << 20;  // bounds memory: 128 pictures of 1080p

struct TypeGroup {
  const char* name;
  double value;
};

// docs/importance.md says how the values were fitted.
constexpr std::array<TypeGroup, kTypeGroups> kGroups = {{
    {"skip", 0},
    {"direct", 0.05},
    {"16x16 from list 0", 0.20},
    {"16x16 from list 1", 0.21},
    {"16x16 from both", 0.06},
    {"16x8 from one list", 0.46},
    {"16x8 from both", 0.11},
    {"8x16 from one list", 0.34},
    {"8x16 from both", 0.24},
    {"8x8 with direct parts", 0.19},
    {"8x8", 0.23},
    {"8x8 with 8x4 or 4x8 parts", 0.38},
    {"8x8 with 4x4 parts", 0.02},
    {"intra 16x16 without luma AC", 0.55},
    {"intra 16x16", 1},
    {"intra 8x8", 0.29},
    {"intra 4x4", 0.88},
    {"PCM", 0.24},
}};

std::size_t group_of_8x8(const h264::Macroblock& macroblock) {
  const auto has = [&](h264::SubShape shape) {
    return std::ranges::count(macroblock.sub_shapes, shape) > 0;
  };
  if (has(h264::SubShape::k4x4)) {
    return 12;
  }
  if (has(h264::SubShape::k8x4) || has(h264::SubShape::k4x8)) {
    return 11;
  }
  return has(h264::SubShape::kDirect) ? 9 : 10;
}

// Credits the macroblocks that one macroblock predicts from with `amount`, shared by quadrant.
void credit_sources(const h264::MotionField& field, int column, int row, float amount,
                    std::map<h264::FrameId, std::vector<float>>& dependants) {
  const int index = field.index_at(column, row);
  const h264::MacroblockMotion& motion = field[index];
  for (int quadrant = 0; quadrant < 4; ++quadrant) {
    const bool uses_both = (motion.ref_idx[0][quadrant] | motion.ref_idx[1][quadrant]) >= 0;
    for (int list = 0; list < 2; ++list) {
      const int ref_idx = motion.ref_idx[list][quadrant];
      const auto source =
          ref_idx < 0 ? dependants.end()
                      : dependants.find(field.reference(motion, row % 2, list, ref_idx).frame);
      if (source == dependants.end() ||
          std::ssize(source->second) != std::ptrdiff_t{field.width()} * field.height()) {
        continue;
      }
      const h264::MotionVector vector = field.quadrant_vector(list, index, quadrant);
      const int x = std::clamp((16 * column + 8 * (quadrant % 2) + 4 + vector.x / 4) / 16, 0,
                               field.width() - 1);
      const int y = std::clamp(
          (16 * row + 8 * (quadrant / 2) + 4 + vector.y / (motion.is_field ? 2 : 4)) / 16, 0,
          field.height() - 1);
      source->second[field.index_at(x, y)] += amount / (uses_both ? 8.F : 4.F);
    }
  }
}

}  // namespace

std::size_t type_group(const h264::Macroblock& macroblock) {
  const bool uses_0 = std::max(macroblock.ref_idx[0][0], macroblock.ref_idx[0][1]) >= 0;
  const bool uses_1 = std::max(macroblock.ref_idx[1][0], macroblock.ref_idx[1][1]) >= 0;
  const std::size_t both = uses_0 && uses_1 ? 1 : 0;
  switch (macroblock.kind) {
    case MbKind::kSkip:
      return 0;
    case MbKind::kDirect:
      return 1;
    case MbKind::k16x16:
      return uses_1 ? 3 + both : 2;
    case MbKind::k16x8:
      return 5 + both;
    case MbKind::k8x16:
      return 7 + both;
    case MbKind::k8x8:
      return group_of_8x8(macroblock);
    case MbKind::kIntra16x16:
      return macroblock.coded_block_pattern % 16 == 0 ? 13 : 14;
    case MbKind::kIntraNxN:
      return macroblock.transform_size_8x8_flag ? 15 : 16;
    default:
      return 17;
  }
}

const char* type_group_name(std::size_t group) {
  return kGroups.at(group).name;
}

std::vector<Importances> MacroblockEstimator::add(const video::TimedUnit& timed) {
  Survey survey = headers_.survey(timed.unit);
  HeldUnit held = {std::move(survey.importances),
                   {},
                   timed.timing.duration.value_or(video::Timestamper::kDefaultFrameDuration)};
  fallback_reason_ = timed.unit.codec == Codec::kH264 ? "" : "H.265, which has no macroblocks";
  for (std::size_t index = 0; index < survey.outline.h264.pictures.size(); ++index) {
    HeldPicture picture =
        read(survey.outline.h264.pictures[index], timed.unit, survey.facts[index]);
    // The rest of a unit with absurdly many pictures keeps its rank by headers.
    if (held.macroblocks < kMostMacroblocksHeld) {
      held.macroblocks += std::int64_t{picture.field->width()} * picture.field->height();
      held.pictures.push_back(std::move(picture));
    }
  }
  held_macroblocks_ += held.macroblocks;
  held_for_ += held.duration;
  held_.push_back(std::move(held));
  std::vector<Importances> ready;
  while (!held_.empty() && (held_for_ > lookahead_ || held_.size() > kMostUnitsHeld ||
                            held_macroblocks_ > kMostMacroblocksHeld)) {
    ready.push_back(release());
  }
  return ready;
}

std::vector<Importances> MacroblockEstimator::finish() {
  std::vector<Importances> ready;
  while (!held_.empty()) {
    ready.push_back(release());
  }
  return ready;
}

MacroblockEstimator::HeldPicture MacroblockEstimator::read(const h264::Picture& picture,
                                                           const video::AccessUnit& unit,
                                                           const Survey::PictureFacts& facts) {
  tracker_.begin(picture.first());
  HeldPicture held = {
      tracker_.state().current().id, tracker_.field(), {}, facts.frames_reached - 1};
  const std::vector<int> extents = picture.extents();
  for (std::size_t index = 0; index < picture.slices.size(); ++index) {
    const h264::Slice& slice = picture.slices[index];
    if (const auto reason = why_not_covered(slice)) {
      fallback_reason_ = *reason;
      continue;
    }
    read_slice_data(slice, unit.nals[slice.nal_index], slice.first_macroblock() + extents[index],
                    data_);
    tracker_.add(slice).derive(data_);
    HeldSlice entry = {facts.ranks[index], held.field->first_index(slice),
                       static_cast<int>(data_.macroblocks.size())};
    for (int at = 0; at < entry.macroblocks; ++at) {
      entry.type_and_motion += kTypeWeight * kGroups[type_group(data_.macroblocks[at])].value +
                               kMotionWeight * motion_term(entry.first_index + at, slice.sps());
    }
    if (entry.macroblocks > 0) {
      held.slices.push_back(entry);
    }
  }
  tracker_.finish(picture.first());
  return held;
}

double MacroblockEstimator::motion_term(int index, const h264::Sps& sps) const {
  const h264::MotionField& field = *tracker_.field();
  const h264::MacroblockMotion& motion = field[index];
  double length = 0;
  double frames_away = 0;
  int vectors = 0;
  for (int list = 0; list < 2; ++list) {
    for (int quadrant = 0; quadrant < (motion.is_uniform ? 1 : 4); ++quadrant) {
      if (const int ref_idx = motion.ref_idx[list][quadrant]; ref_idx >= 0) {
        const auto [x, y] = field.quadrant_vector(list, index, quadrant);
        length += std::sqrt(1.0 * x * x + 1.0 * y * y) / 4;
        frames_away +=
            std::abs(static_cast<double>(field.reference(motion, 0, list, ref_idx).order() -
                                         tracker_.state().current().order())) /
            2;
        ++vectors;
      }
    }
  }
  if (vectors == 0) {
    return 0;
  }
  const double diagonal =
      16 * std::sqrt(1.0 * field.width() * field.width() + field.height() * field.height());
  const double furthest = std::max(sps.max_num_ref_frames, 1);
  return (kLengthShare * std::min(length / vectors / diagonal, 1.0) +
          (1 - kLengthShare) * std::min(frames_away / vectors / furthest, 1.0)) /
         2;
}

// A macroblock's dependants are those that predict from it, and theirs in turn. The frames beyond
// the held ones are taken to lean on the latest frame whose errors live long.
MacroblockEstimator::Dependants MacroblockEstimator::count_dependants() const {
  std::vector<const HeldPicture*> frames;
  Dependants dependants;
  for (const HeldUnit& unit : held_) {
    for (const HeldPicture& picture : unit.pictures) {
      if (dependants.try_emplace(picture.frame, picture.field->width() * picture.field->height())
              .second) {
        frames.push_back(&picture);
      }
    }
  }
  const auto anchor = std::find_if(frames.rbegin(), frames.rend(), [](const HeldPicture* picture) {
    return picture->predicted_dependants > 1;
  });
  for (auto frame = frames.rbegin(); frame != frames.rend(); ++frame) {
    const h264::MotionField& field = *(*frame)->field;
    std::vector<float>& own = dependants.at((*frame)->frame);
    const double later = frame == anchor ? static_cast<double>(frame - frames.rbegin()) : 0;
    const double predicted = frame == anchor || frame == frames.rbegin()
                                 ? std::max((*frame)->predicted_dependants - later, 0.0)
                                 : 0;
    for (int cell = 0; cell < std::ssize(own); ++cell) {
      const int column = cell % field.width();
      const int row = cell / field.width();
      float& count = own[field.index_at(column, row)];
      count += static_cast<float>(predicted);
      if (frames.size() > 1) {
        credit_sources(field, column, row, 1 + count, dependants);
      }
    }
  }
  return dependants;
}

Importances MacroblockEstimator::release() {
  const Dependants dependants = count_dependants();
  HeldUnit unit = std::move(held_.front());
  held_.pop_front();
  held_for_ -= unit.duration;
  held_macroblocks_ -= unit.macroblocks;
  for (const HeldPicture& picture : unit.pictures) {
    const std::vector<float>& counts = dependants.at(picture.frame);
    for (const HeldSlice& slice : picture.slices) {
      double sum = slice.type_and_motion;
      for (const float count : std::span(counts).subspan(slice.first_index, slice.macroblocks)) {
        sum += kDependantsWeight * (1 - std::pow(count + 1, -kKappa));
      }
      const double share_of_frame = slice.macroblocks / static_cast<double>(counts.size());
      const double relevance = sum / slice.macroblocks;
      unit.importances[slice.rank] =
          scale_ == Scale::kRelevance
              ? relevance
              : kRelevanceScale * share_of_frame * std::pow(relevance, kRelevancePower);
    }
  }
  return std::move(unit.importances);
}

}  // namespace triage::importance
