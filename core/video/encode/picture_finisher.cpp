#include "core/video/encode/picture_finisher.hpp"

#include "core/video/h264/sei.hpp"

namespace triage::encode {
namespace {

double mean_qp(const h264::Picture& picture, std::span<const int> extents) {
  double sum = 0;
  for (std::size_t index = 0; index < extents.size(); ++index) {
    sum += picture.slices[index].qp() * extents[index];
  }
  return sum / picture.first().picture_size_in_mbs();
}

}  // namespace

importance::Importances PictureFinisher::finish(h264::AccessUnit& unit,
                                                const importance::ErrorMap& errors,
                                                std::span<const Bytes> captions,
                                                EncodingPolicy& policy) {
  importance::Survey survey = headers_.survey(unit);
  importance::SourceEstimator::rank(errors, survey);
  if (has_idr(unit)) {
    // Such as x264's 700 bytes of its own settings, which a narrow link can ill afford.
    std::erase_if(unit.nals,
                  [](const Bytes& nal) { return h264::nal_type(nal) == h264::NalType::kSei; });
    if (std::ranges::none_of(unit.nals, h264::is_parameter_set)) {
      insert_parameter_sets(unit, headers_.parameter_sets().current());
    }
    if (const std::optional<PictureSize> size = policy.size_to_restore()) {
      insert_sei(unit, h264::make_source_size_sei(*size));
    }
  }
  std::erase_if(unit.nals,
                [](const Bytes& nal) { return h264::nal_type(nal) == h264::NalType::kFiller; });
  for (const Bytes& triplets : captions) {
    insert_sei(unit, h264::make_caption_sei(triplets));
  }
  if (!survey.parsed.pictures.empty()) {
    policy.note_coded({mean_qp(survey.parsed.pictures.front(), survey.facts.front().macroblocks),
                       size_of(unit), has_idr(unit)});
  }
  return errors.width == 0 ? importance::Importances() : std::move(survey.importances);
}

}  // namespace triage::encode
