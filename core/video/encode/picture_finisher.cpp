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

void add_description(const h264::Vui& description, Bytes& nal) {
  std::optional<h264::Sps> sps =
      h264::nal_type(nal) == h264::NalType::kSps ? h264::parse_sps(nal) : std::nullopt;
  if (!sps) {
    return;
  }
  h264::Vui vui = sps->vui.value_or(h264::Vui());
  if (!vui.aspect_ratio_idc) {
    vui.aspect_ratio_idc = description.aspect_ratio_idc;
    vui.sar = description.sar;
  }
  if (!vui.colour_description && description.colour_description) {
    vui.video_format_and_range = description.video_format_and_range;
    vui.colour_description = description.colour_description;
  }
  sps->vui = vui;
  nal = write_sps(*sps);
}

}  // namespace

void PictureFinisher::complete_keyframe(h264::AccessUnit& unit,
                                        std::optional<PictureSize> source_size) const {
  // Such as x264's 700 bytes of its own settings, which a narrow link can ill afford.
  std::erase_if(unit.nals,
                [](const Bytes& nal) { return h264::nal_type(nal) == h264::NalType::kSei; });
  if (std::ranges::none_of(unit.nals, h264::is_parameter_set)) {
    insert_parameter_sets(unit, headers_.parameter_sets().current());
  }
  std::ranges::for_each(unit.nals, std::bind_front(add_description, description_));
  if (source_size) {
    insert_sei(unit, h264::make_source_size_sei(*source_size));
  }
}

importance::Importances PictureFinisher::finish(h264::AccessUnit& unit,
                                                const importance::ErrorMap& errors,
                                                std::span<const Bytes> captions,
                                                EncodingPolicy& policy) {
  importance::Survey survey = headers_.survey(unit);
  importance::SourceEstimator::rank(errors, survey);
  if (has_idr(unit)) {
    complete_keyframe(unit, policy.size_to_restore());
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
