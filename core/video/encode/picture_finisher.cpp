#include "core/video/encode/picture_finisher.hpp"

#include "core/video/nal/sei.hpp"

namespace triage::encode {
namespace {

double mean_qp(const video::PictureOutline& picture) {
  double sum = 0;
  for (const video::SliceOutline& slice : picture.slices) {
    sum += slice.qp * slice.macroblocks;
  }
  return sum / picture.macroblocks();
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

void PictureFinisher::complete_keyframe(video::AccessUnit& unit,
                                        std::optional<PictureSize> source_size) const {
  // Such as x264's 700 bytes of its own settings, which a narrow link can ill afford.
  erase_nals(unit, video::NalKind::kSei);
  if (!has_parameter_set(unit)) {
    insert_parameter_sets(unit, headers_.parameter_sets().current());
  }
  if (unit.codec == Codec::kH264) {
    std::ranges::for_each(unit.nals, std::bind_front(add_description, description_));
  }
  if (source_size) {
    insert_sei(unit, video::make_source_size_sei(unit.codec, *source_size));
  }
}

importance::Importances PictureFinisher::finish(video::AccessUnit& unit,
                                                const importance::ErrorMap& errors,
                                                std::span<const Bytes> captions,
                                                EncodingPolicy& policy) {
  importance::Survey survey = headers_.survey(unit);
  importance::SourceEstimator::rank(errors, survey);
  if (is_keyframe(unit)) {
    complete_keyframe(unit, policy.size_to_restore());
  }
  erase_nals(unit, video::NalKind::kFiller);
  for (const Bytes& triplets : captions) {
    insert_sei(unit, video::make_caption_sei(unit.codec, triplets));
  }
  if (!survey.outline.pictures.empty()) {
    policy.note_coded({mean_qp(survey.outline.pictures.front()), size_of(unit), is_keyframe(unit)});
  }
  return errors.width == 0 ? importance::Importances() : std::move(survey.importances);
}

}  // namespace triage::encode
