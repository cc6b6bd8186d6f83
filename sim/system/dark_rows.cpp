#include "sim/system/dark_rows.hpp"

#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/h265/blank_slice.hpp"
#include "core/video/nal/cabac_engine.hpp"

namespace triage::sim {
namespace {

constexpr int kDark = 40;
constexpr int kSamples = 384;  // of a row, which is one block of 16 by 16

h264::Slice h264_slice_of(const DarkPicture& picture) {
  h264::Sps sps = {.profile_idc = 66, .level_idc = 10};
  sps.seq_parameter_set_id = picture.id_of_sets;
  sps.pic_order_cnt_type = 2;
  sps.max_num_ref_frames = 1;
  sps.pic_height_in_map_units_minus1 = DarkPicture::kRows - 1;
  sps.frame_mbs_only_flag = true;
  h264::Pps pps;
  pps.pic_parameter_set_id = pps.seq_parameter_set_id = picture.id_of_sets;
  h264::Slice slice = {
      .sets = {std::make_shared<h264::Sps>(sps), std::make_shared<h264::Pps>(pps)}};
  const bool is_keyframe = picture.since_keyframe == 0;
  slice.header.nal_ref_idc = 1;
  slice.header.nal_unit_type = is_keyframe ? h264::NalType::kIdrSlice : h264::NalType::kSlice;
  slice.header.type = is_keyframe ? h264::SliceType::kI : h264::SliceType::kP;
  slice.header.pic_parameter_set_id = picture.id_of_sets;
  slice.header.frame_num = picture.since_keyframe % sps.max_frame_num();
  slice.header.idr_pic_id = picture.keyframes % 2;
  return slice;
}

Bytes write_row(h264::Slice slice, int row) {
  slice.header.first_mb_in_slice = row;
  h264::SliceData data;
  for (int sample = 0; slice.header.is_idr() && sample < kSamples; ++sample) {
    data.coefficients.emplace_back(sample, kDark);
  }
  data.add({.kind = slice.header.is_idr() ? h264::MbKind::kPcm : h264::MbKind::kSkip});
  return h264::write_slice(slice, data);
}

std::shared_ptr<const h265::ActiveSets> h265_sets(int id) {
  h265::Sps sps = {.profile = {{1, 0x40, 0, 0, 0, 0, 0, 0, 0, 0, 0, 30}},
                   .sps_seq_parameter_set_id = id,
                   .pic_width_in_luma_samples = 16,
                   .pic_height_in_luma_samples = 16 * DarkPicture::kRows,
                   .orderings = {{1}},
                   .log2_min_luma_coding_block_size_minus3 = 1,
                   .log2_diff_max_min_luma_transform_block_size = 2,
                   .pcm = h265::Pcm{.bit_depths = 0x77, .log2_min_size_minus3 = 1}};
  h265::Pps pps;
  pps.pps_pic_parameter_set_id = pps.pps_seq_parameter_set_id = id;
  Bytes vps = {0x40, 0x01, 0x0c, 0x01, 0xff, 0xff};
  append(vps, sps.profile.general);
  append(vps, Bytes{0xac, 0x09});
  h265::ParameterSets sets;
  sets.add(video::escape(vps));
  sets.add(write_sps(sps));
  sets.add(write_pps(pps));
  return sets.activate(id);
}

// One block of PCM.
Bytes dark_slice_data(int qp) {
  video::BitWriter bits;
  const auto terminate = [&bits](video::CabacEncoder coder) {
    coder.terminate(true);
    coder.finish(bits);
    bits.bits(video::bits_to_byte_boundary(bits.position()), 0);
  };
  video::CabacEncoder coder(bits);
  video::CabacState part_mode = video::initial_state(10, 48, qp);
  coder.bin(part_mode, true);
  terminate(coder);
  for (int sample = 0; sample < kSamples; ++sample) {
    bits.bits(8, kDark);
  }
  terminate(video::CabacEncoder(bits));
  return video::escape(bits.bytes());
}

Bytes write_h265_row(const DarkPicture& picture, int row) {
  h265::Slice slice = {.header = {.slice_segment_address = row},
                       .sets = h265_sets(picture.id_of_sets)};
  h265::PictureHeader& header = slice.header.picture;
  header.slice_pic_parameter_set_id = picture.id_of_sets;
  if (picture.since_keyframe == 0) {
    header.type = h265::NalType::kIdr;
    slice.header.type = h265::SliceType::kI;
    return write_slice(slice, dark_slice_data(slice.qp()));
  }
  header.slice_pic_order_cnt_lsb = picture.since_keyframe % slice.sps().order_cycle();
  header.short_term = {{-1, true}};
  return make_blank_slices(slice, {row, row + 1}).front();
}

}  // namespace

std::vector<Bytes> DarkPicture::parameter_sets() const {
  if (codec == Codec::kH265) {
    return h265_sets(id_of_sets)->nals;
  }
  const h264::Slice slice = h264_slice_of(*this);
  return {h264::write_sps(slice.sps()), h264::write_pps(slice.pps(), slice.sps())};
}

Bytes DarkPicture::row(int index) const {
  return codec == Codec::kH264 ? write_row(h264_slice_of(*this), index)
                               : write_h265_row(*this, index);
}

}  // namespace triage::sim
