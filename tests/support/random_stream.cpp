#include "tests/support/random_stream.hpp"

#include "core/base/random.hpp"
#include "core/video/h264/decoding_state.hpp"
#include "core/video/h264/macroblock/mb_types.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"

namespace triage::test {
namespace {

using h264::Macroblock;
using h264::MbKind;
using h264::SliceType;

class Generator {
 public:
  explicit Generator(const RandomRecipe& recipe) : recipe_(recipe), random_(recipe.seed) {
    h264::Sps sps = {.profile_idc = 77, .level_idc = 30, .log2_max_pic_order_cnt_lsb_minus4 = 1};
    sps.pic_order_cnt_type = recipe.pic_order_cnt_type;
    sps.offset_for_ref_frame = {4};
    sps.offset_for_non_ref_pic = -2;
    sps.offset_for_top_to_bottom_field = 1;
    sps.max_num_ref_frames = 3;
    sps.pic_width_in_mbs_minus1 = 6;
    sps.frame_mbs_only_flag = !recipe.has_field_pictures && !recipe.has_field_pairs;
    sps.direct_8x8_inference_flag = !sps.frame_mbs_only_flag;
    sps.pic_height_in_map_units_minus1 = sps.frame_mbs_only_flag ? 5 : 2;
    sps.mb_adaptive_frame_field_flag = recipe.has_field_pairs;
    sps.vui = {.restriction = {{.max_num_reorder_frames = 1, .max_dec_frame_buffering = 4}}};
    const h264::Pps pps = {.entropy_coding_mode_flag = recipe.is_cabac,
                           .bottom_field_pic_order_in_frame_present_flag = true};
    sets_ = {std::make_shared<h264::Sps>(sps), std::make_shared<h264::Pps>(pps)};
  }

  Stream generate() {
    for (int frame = 0; frame < 2 * recipe_.frames_a_gop; ++frame) {
      const bool as_fields = recipe_.has_field_pictures && random_.chance(0.6);
      add_picture(frame, as_fields ? h264::Structure::kTopField : h264::Structure::kFrame);
      if (as_fields) {
        add_picture(frame, h264::Structure::kBottomField);
      }
    }
    return std::move(stream_);
  }

 private:
  int below(std::size_t limit) { return static_cast<int>(random_.below(limit)); }

  void add_picture(int frame, h264::Structure structure) {
    const int in_gop = frame % recipe_.frames_a_gop;
    const bool is_b = in_gop > 0 && in_gop % 2 == 0;
    const int shown = in_gop == 0 ? 0 : in_gop + (is_b ? -1 : 1);
    const bool is_bottom = structure == h264::Structure::kBottomField;
    const bool is_idr = in_gop == 0 && !is_bottom;
    h264::Slice slice = {.sets = sets_};
    h264::SliceHeader& header = slice.header;
    header.nal_ref_idc = is_b ? 0 : 2;
    header.nal_unit_type = is_idr ? h264::NalType::kIdrSlice : h264::NalType::kSlice;
    header.type = is_b ? SliceType::kB : SliceType::kP;
    header.frame_num = in_gop == 0 ? 0 : (in_gop / 2 + 1) % sets_.sps->max_frame_num();
    header.field_pic_flag = structure != h264::Structure::kFrame;
    header.bottom_field_flag = is_bottom;
    header.pic_order_cnt_lsb = 2 * shown + (is_bottom ? 1 : 0);
    header.delta_pic_order_cnt_bottom =
        header.field_pic_flag || recipe_.pic_order_cnt_type != 0 ? 0 : 1;
    header.direct_spatial_mv_pred_flag = random_.chance(0.5);

    const Duration late = is_bottom ? kFrameDuration / 2 : Duration();
    video::TimedUnit& timed = stream_.emplace_back();
    timed.timing = {Time((frame - in_gop + shown + 1) * kFrameDuration + late),
                    Time(frame * kFrameDuration + late),
                    kFrameDuration / (header.field_pic_flag ? 2 : 1)};
    if (is_idr) {
      header.type = SliceType::kI;
      timed.unit.nals = {h264::write_sps(*sets_.sps), h264::write_pps(*sets_.pps, *sets_.sps)};
    }
    add_slices(slice, timed.unit);
  }

  void add_slices(h264::Slice& slice, video::AccessUnit& unit) {
    state_.begin(slice);
    if (!slice.header.is_intra()) {
      h264::set_lists(slice.header,
                      h264::initial_lists(state_.buffer(), state_.current(), slice.header.type),
                      state_.buffer(), state_.current());
    }
    const int each = slice.is_mbaff() ? 2 : 1;
    const int count = slice.picture_size_in_mbs() / each;
    const std::array bounds = {0, 1 + below(count / 3), count / 2 + below(count / 3), count};
    for (int index = 0; index < 3; ++index) {
      slice.header.first_mb_in_slice = bounds[index];
      slice.header.cabac_init_idc = below(3);
      unit.nals.push_back(
          h264::write_slice(slice, make_data(slice, each * (bounds[index + 1] - bounds[index]))));
    }
    state_.finish(slice);
  }

  h264::SliceData make_data(const h264::Slice& slice, int count) {
    h264::SliceData data;
    bool is_field = false;
    for (int index = 0; index < count; ++index) {
      const bool is_top = slice.is_mbaff() && index % 2 == 0;
      is_field = is_top ? random_.chance(0.5) : is_field;
      Macroblock macroblock = {.is_field = is_field};
      // A top macroblock is always coded, so that the pair's flag is free to choose.
      if (slice.header.is_intra() || random_.chance(0.08)) {
        make_intra(macroblock, data);
      } else if (is_top || random_.chance(0.75)) {
        make_inter(macroblock, slice.header, data);
      }
      data.add(macroblock);
    }
    return data;
  }

  void make_intra(Macroblock& macroblock, h264::SliceData& data) {
    if (random_.chance(0.3)) {
      macroblock.kind = MbKind::kPcm;
      for (int sample = 0; sample < 384; ++sample) {
        data.coefficients.emplace_back(sample, 64 + below(128));
      }
      return;
    }
    macroblock.kind = MbKind::kIntra16x16;
    macroblock.intra_16x16_pred_mode = 2;
    // One draw to a statement, since the order of a call's arguments differs between processors.
    const int level = 1 + below(40);
    data.coefficients.emplace_back(h264::place::kLumaDc + below(16), level);
  }

  void make_inter(Macroblock& macroblock, const h264::SliceHeader& header, h264::SliceData& data) {
    h264::set_mb_type(macroblock, below(header.type == SliceType::kB ? 23 : 4), header.type);
    if (macroblock.kind != MbKind::kDirect && random_.chance(0.2)) {
      macroblock.kind = MbKind::k8x8;
    }
    for (int partition = 0; partition < 4 && macroblock.kind == MbKind::k8x8; ++partition) {
      const h264::SubType type =
          h264::sub_types(header.type)[below(h264::sub_types(header.type).size())];
      macroblock.sub_shapes[partition] = type.shape;
      h264::set_lists_used(macroblock, partition, type.lists);
    }
    for (int list = 0; list < 2; ++list) {
      for (int partition = 0; partition < 4; ++partition) {
        if (std::int8_t& ref_idx = macroblock.ref_idx[list][partition]; ref_idx == 0) {
          ref_idx = static_cast<std::int8_t>(
              below((header.num_ref_idx_active_minus1[list] + 1) << (macroblock.is_field ? 1 : 0)));
          add_differences(macroblock.sub_shapes[partition], data);
        }
      }
    }
    const int block = below(16);
    macroblock.coded_block_pattern = 1 << block / 4;
    const int level = random_.chance(0.5) ? 1 : -3;
    data.coefficients.emplace_back(16 * block + below(16), level);
  }

  void add_differences(h264::SubShape shape, h264::SliceData& data) {
    h264::for_each_sub_area({}, shape, [&](const h264::Area&) {
      const int reach = random_.chance(0.1) ? 40 : 2;
      const int down = below(2 * reach + 1) - reach;
      data.differences.push_back(h264::make_vector(below(2 * reach + 1) - reach, down));
    });
  }

  RandomRecipe recipe_;
  Random random_;
  h264::ActiveSets sets_;
  h264::DecodingState state_;
  Stream stream_;
};

}  // namespace

Stream random_stream(const RandomRecipe& recipe) {
  return Generator(recipe).generate();
}

const std::vector<NamedStream>& random_streams() {
  static const std::vector<NamedStream> streams = {
      {"random frames", random_stream({.is_cabac = true})},
      {"random order type 1", random_stream({.pic_order_cnt_type = 1})},
      {"random fields", random_stream({.has_field_pictures = true})},
      {"random fields cabac",
       random_stream({.is_cabac = true, .has_field_pictures = true, .seed = 2})},
      {"random pairs", random_stream({.is_cabac = true, .has_field_pairs = true})},
      {"random fields and pairs",
       random_stream({.has_field_pictures = true, .has_field_pairs = true})},
  };
  return streams;
}

}  // namespace triage::test
