#include "core/video/stream/outline.hpp"

#include <algorithm>

#include "core/video/h264/macroblock/slice_data.hpp"

namespace triage::video {

Outline OutlineReader::read(const AccessUnit& unit) {
  Outline outline = {.codec = unit.codec};
  if (unit.codec == Codec::kH264) {
    outline.h264 = h264::parse_unit(unit, sets_.of_h264());
    outline.recovery_frames = outline.h264.recovery_frame_cnt;
  } else {
    outline.h265 = h265::parse_unit(unit, sets_.of_h265());
    outline.recovery_frames = outline.h265.recovery_poc_cnt;
  }
  if (outline.h265.follows_end) {
    h265_state_.end_sequence();
  }
  for (const h264::Picture& picture : outline.h264.pictures) {
    outline.pictures.push_back(follow(picture));
  }
  for (const h265::Picture& picture : outline.h265.pictures) {
    outline.pictures.push_back(follow(picture));
  }
  return outline;
}

PictureOutline OutlineReader::follow(const h264::Picture& picture) {
  const h264::SliceHeader& header = picture.header();
  h264_state_.begin(picture.first());
  PictureOutline outline = {
      .format = picture.sps().format(),
      .order = h264_state_.current().order(),
      .restarts_order = header.is_idr(),
      .resets_order = header.drops_all_references(),
      .is_keyframe = header.is_idr(),
      .is_reference = header.is_reference(),
      .is_field = header.field_pic_flag,
      .is_second_field = h264_state_.current().is_second_field,
      .is_intra = picture.is_intra(),
      .has_b_slices = picture.has_b_slices(),
  };
  h264_state_.finish(picture.first());
  outline.order_after = h264_state_.current().order();

  const std::vector<int> extents = picture.extents();
  outline.slices.reserve(extents.size());
  for (std::size_t index = 0; const h264::Slice& slice : picture.slices) {
    outline.slices.push_back({slice.nal_index, slice.first_macroblock(), extents[index++],
                              slice.qp(), "PBIPI"[static_cast<int>(slice.header.type)]});
  }
  return outline;
}

PictureOutline OutlineReader::follow(const h265::Picture& picture) {
  const h265::PictureHeader& header = picture.header();
  const h265::Sps& sps = picture.sps();
  const Order order = h265_state_.order_of(header, sps);
  PictureOutline outline = {
      .format = sps.format(),
      .order = order,
      .order_after = order,
      .temporal_layer = header.temporal_id,
      .temporal_layers = std::max(sps.sps_max_sub_layers_minus1, header.temporal_id) + 1,
      .restarts_order = h265_state_.starts_sequence(header),
      .is_keyframe = is_irap(header.type),
      .is_reference = !is_sub_layer_non_reference(header.type) ||
                      header.temporal_id < sps.sps_max_sub_layers_minus1,
      .is_intra = picture.is_intra(),
      .has_b_slices = picture.has_b_slices(),
      .passes_motion_on = header.slice_temporal_mvp_enabled_flag && !picture.is_intra(),
      .is_leading = is_leading(header.type),
  };
  for (const h265::Reference& reference : h265_state_.references_of(header, order, sps)) {
    outline.kept.push_back(reference.order);
    if (reference.is_used && !outline.is_intra) {
      outline.sources.push_back(reference.order);
    }
  }
  if (!h265_state_.is_skipped(header)) {
    h265_state_.advance(header, sps);
  }
  if (picture.ends_sequence) {
    h265_state_.end_sequence();
  }

  const auto in_macroblocks = [&](std::int64_t ctbs) {
    return static_cast<int>(ctbs * outline.format.macroblocks() / sps.size_in_ctbs());
  };
  for (std::size_t index = 0; const h265::Slice& slice : picture.slices) {
    const auto [begin, end] = picture.extent(index++);
    outline.slices.push_back({slice.nal_index, in_macroblocks(begin),
                              in_macroblocks(end) - in_macroblocks(begin), slice.qp(),
                              "BPI"[static_cast<int>(slice.header.type)]});
  }
  return outline;
}

std::optional<std::string_view> why_not_covered(const Outline& outline, std::size_t picture) {
  return outline.codec == Codec::kH264 ? why_not_covered(outline.h264.pictures[picture].first())
                                       : outline.h265.pictures[picture].first().sets->not_covered;
}

}  // namespace triage::video
