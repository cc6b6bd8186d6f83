#include "core/video/conceal/slice_maker.hpp"

#include <algorithm>
#include <cmath>

#include "core/video/h264/macroblock/slice_data.hpp"

namespace triage::conceal {
namespace {

using h264::Macroblock;
using h264::MbKind;

constexpr std::uint8_t kVerticalMode = 0;
constexpr std::uint8_t kDcMode = 2;

void start_at(h264::Slice& slice, const Hole& hole, h264::SliceType type) {
  h264::SliceHeader& header = slice.header;
  header.first_mb_in_slice = hole.begin / (slice.is_mbaff() ? 2 : 1);
  header.type = type;

  header.direct_spatial_mv_pred_flag = true;
  header.weights = {};
}

// In quarter samples of a frame (table A-1).
float longest_vertical_vector(const h264::Sps& sps) {
  if (sps.level_idc <= 11) {
    return 255;
  }
  if (sps.level_idc <= 20) {
    return 511;
  }
  return sps.level_idc <= 30 ? 1023 : 2047;
}

// A vector stays inside the picture. Beyond the edge a decoder repeats the last sample, which is
// often a black border, and a panning camera would then spread that over the whole scene.
h264::MotionVector vector_of(Velocity moved, Cell cell, const h264::Slice& slice) {
  constexpr float kLongestHorizontal = 4095;
  const auto inside = [](float wanted, int place, int count, float longest) {
    constexpr float kMacroblock = 64;  // quarter samples
    return std::clamp(wanted, -std::min(kMacroblock * static_cast<float>(place), longest),
                      std::min(kMacroblock * static_cast<float>(count - 1 - place), longest));
  };
  const h264::Sps& sps = slice.sps();
  const float x = inside(moved.x, cell.column, sps.width_in_mbs(), kLongestHorizontal);
  const float y =
      inside(moved.y, cell.row, sps.frame_height_in_mbs(), longest_vertical_vector(sps));
  return h264::make_vector(static_cast<int>(std::lround(x)),
                           static_cast<int>(std::lround(slice.header.field_pic_flag ? y / 2 : y)));
}

Bytes write_skipped(const h264::Slice& slice, const Hole& hole) {
  h264::SliceData data;
  data.macroblocks.resize(hole.end - hole.begin);
  return write_slice(slice, data);
}

}  // namespace

Bytes make_moving_slice(h264::Slice model, const Hole& hole, const h264::ReferenceLists& references,
                        std::span<const Guess> guesses, h264::MotionTracker& tracker) {
  const h264::CurrentPicture& current = tracker.state().current();
  start_at(model, hole, references[1].empty() ? h264::SliceType::kP : h264::SliceType::kB);
  set_lists(model.header, references, tracker.state().buffer(), current);
  h264::MotionDeriver deriver = tracker.add(model);
  h264::SliceData data;
  for (const auto& [cell, velocity] : guesses) {
    Macroblock macroblock = {.kind = MbKind::k16x16};
    for (int list = 0; list < model.header.list_count(); ++list) {
      const auto distance = static_cast<float>(current.order() - references[list].front().order());
      const h264::MotionVector wanted = vector_of(velocity * distance, cell, model);
      const h264::MotionVector predicted = deriver.predict_next(data, list);
      macroblock.ref_idx[list][0] = 0;
      data.differences.push_back(h264::make_vector(wanted.x - predicted.x, wanted.y - predicted.y));
    }
    data.add(macroblock);
    deriver.derive(data);
  }
  return write_slice(model, data);
}

Bytes make_still_slice(h264::Slice model, const Hole& hole, const h264::ReferenceLists& references,
                       const h264::DecodingState& state) {
  start_at(model, hole, h264::SliceType::kP);
  set_lists(model.header, references, state.buffer(), state.current());
  return write_skipped(model, hole);
}

Bytes make_skipped_slice(h264::Slice model, const Hole& hole) {
  start_at(model, hole, h264::SliceType::kP);
  return write_skipped(model, hole);
}

Bytes make_grey_slice(h264::Slice model, const Hole& hole) {
  start_at(model, hole, h264::SliceType::kI);
  h264::SliceData data;
  data.macroblocks.assign(hole.end - hole.begin,
                          {.kind = MbKind::kIntra16x16, .intra_16x16_pred_mode = kDcMode});
  return write_slice(model, data);
}

void extend_downward(const h264::Slice& slice, h264::SliceData& data, int count) {
  constexpr std::uint8_t kVerticalChroma = 2;
  const int row = slice.sps().width_in_mbs() * (slice.is_mbaff() ? 2 : 1);
  const int received = static_cast<int>(data.macroblocks.size());
  data.tail.clear();
  for (int index = received; index < received + count; ++index) {
    // Streaks fit the first row. Further down, an average fits better.
    const int above = index - row;
    const bool streaks = above >= 0 && above < received && !slice.pps().constrained_intra_pred_flag;
    data.add({
        .kind = MbKind::kIntra16x16,
        .intra_16x16_pred_mode = streaks ? kVerticalMode : kDcMode,
        .intra_chroma_pred_mode =
            streaks && slice.sps().has_subsampled_chroma() ? kVerticalChroma : std::uint8_t{0},
    });
  }
}

}  // namespace triage::conceal
