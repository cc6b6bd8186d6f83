#include "core/video/importance/header_estimator.hpp"

#include <cmath>
#include <stdexcept>

namespace triage::importance {
namespace {

// The powers are rounded from a regression on five clips (docs/importance.md).
constexpr double kScale = 0.17;        // mean squared error where every factor is one
constexpr double kDensityPower = 1.2;  // of the bits a macroblock
constexpr double kStepPower = 0.7;     // of the quantiser step
constexpr double kSizePower = 0.7;     // the same motion spans more samples in a larger picture
constexpr double kAreaPower = 0.5;     // the middle of a large hole is far from any evidence
constexpr double kIntraDensityPower = 0.3;  // at 0 the correlation with `exact` falls by 0.01

// The more an encoder had to correct its own prediction, the worse a guess will do.
double error_of_predicted(double bits_a_macroblock, int qp, int macroblocks, double area) {
  constexpr double kMacroblocksInCif = 396;
  const double step_octaves = (qp - 4) / 6.0;
  const double size = macroblocks / kMacroblocksInCif;
  // The product of four powers, which cost more when taken one by one.
  return kScale *
         std::exp2(kDensityPower * std::log2(bits_a_macroblock) + kStepPower * step_octaves +
                   kSizePower * std::log2(size) + kAreaPower * std::log2(area));
}

}  // namespace

void Survey::add_dependent_segments() {
  for (std::size_t picture = 0; picture < outline.h265.pictures.size(); ++picture) {
    const std::vector<h265::Slice>& slices = outline.h265.pictures[picture].slices;
    const std::vector<std::size_t>& ranks = facts[picture].ranks;
    for (std::size_t index = slices.size() - 1; index > 0; --index) {
      if (slices[index].header.dependent_slice_segment_flag) {
        importances[ranks[index - 1]] += importances[ranks[index]];
      }
    }
  }
}

Survey HeaderEstimator::survey(const video::AccessUnit& unit) {
  Survey survey = {.outline = reader_.read(unit)};
  if (const std::optional<std::string> fault = reader_.sets().oversized()) {
    throw std::runtime_error(*fault);
  }
  std::vector<std::size_t> rank_of(unit.nals.size());
  survey.importances.reserve(unit.nals.size());
  for (std::size_t index = 0; index < unit.nals.size(); ++index) {
    if (unit.is_slice(unit.nals[index])) {
      rank_of[index] = survey.importances.size();
      // A slice that cannot be read keeps this value.
      survey.importances.push_back(usual_importance_a_byte_ *
                                   ByteCount::of(unit.nals[index]).real());
    }
  }
  for (const std::size_t index : survey.outline.h264.redundant) {
    survey.importances[rank_of[index]] = 0;
  }
  for (const video::PictureOutline& picture : survey.outline.pictures) {
    Survey::PictureFacts& facts = survey.facts.emplace_back();
    facts.frames_reached = propagation_.frames_reached(picture, survey.outline.recovery_frames);
    for (const video::SliceOutline& slice : picture.slices) {
      facts.ranks.push_back(rank_of[slice.nal_index]);
    }
    rank(picture, unit, facts, survey.importances);
  }
  survey.add_dependent_segments();
  return survey;
}

void HeaderEstimator::rank(const video::PictureOutline& picture, const video::AccessUnit& unit,
                           const Survey::PictureFacts& facts, Importances& importances) {
  const auto bits_of = [&](const video::SliceOutline& slice) {
    return 8 * ByteCount::of(unit.nals[slice.nal_index]).real();
  };
  double bits = 0;
  for (const video::SliceOutline& slice : picture.slices) {
    bits += bits_of(slice);
  }
  const double mean_density = bits / picture.macroblocks();
  const double factor = spread(picture, facts.frames_reached);
  const bool is_intra = picture.is_intra;
  double whole = 0;
  for (std::size_t index = 0; index < picture.slices.size(); ++index) {
    const video::SliceOutline& slice = picture.slices[index];
    const double density = bits_of(slice) / slice.macroblocks;
    const double area = 1.0 * slice.macroblocks / picture.format.macroblocks();
    // The size of an intra slice shows detail, and nothing of motion.
    const double error =
        is_intra ? usual_error_ * std::pow(density / mean_density, kIntraDensityPower)
                 : error_of_predicted(density, slice.qp, picture.format.macroblocks(), area);
    const double own = error * area;
    importances[facts.ranks[index]] = own * factor;
    whole += own;
  }
  // Means over about 4 and 32 pictures. The first hardly matters: 1 correlates as well.
  if (!is_intra) {
    usual_error_ += (whole * (picture.is_field ? 2 : 1) - usual_error_) / 4;
  }
  usual_importance_a_byte_ += (8 * whole * factor / bits - usual_importance_a_byte_) / 32;
}

}  // namespace triage::importance
