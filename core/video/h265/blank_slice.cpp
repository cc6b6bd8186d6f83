#include "core/video/h265/blank_slice.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "core/video/nal/cabac_engine.hpp"

namespace triage::h265 {
namespace {

using video::CabacState;

// 9.3.2.2. Intra coding units stand only in I slices, and cabac_init_flag is never set.
class Contexts {
 public:
  Contexts(SliceType type, int qp) : type_(type), qp_(qp) {}

 private:
  CabacState from(int value) const {
    return video::initial_state(5 * (value >> 4) - 45, 8 * (value & 15) - 16, qp_);
  }

  CabacState from(int in_i, int in_others) const {
    return from(type_ == SliceType::kI ? in_i : in_others);
  }

  SliceType type_;
  int qp_;

 public:
  CabacState split_cu = from(139, 107);  // of a block whose neighbours are not split
  CabacState transquant_bypass = from(154);
  std::array<CabacState, 3> skip = {from(197), from(185), from(201)};
  CabacState merge_idx = from(type_ == SliceType::kP ? 122 : 137);
  CabacState part_mode = from(184);
  CabacState prev_intra_luma_pred = from(184);
  CabacState intra_chroma_pred_mode = from(63);
  std::array<CabacState, 3> split_transform = {from(153), from(138), from(138)};
  std::array<CabacState, 2> cbf_luma = {from(111), from(141)};
  CabacState cbf_chroma = from(94);
};

// In samples.
struct Block {
  int x = 0;
  int y = 0;
  int log2_size = 0;
};

// Writes the data of a slice that lies in one tile (7.3.8). Each block is as large as it can be.
class BlankWriter {
 public:
  BlankWriter(const Slice& slice, CtbRange range)
      : slice_(slice), range_(range), contexts_(slice.header.type, slice.qp()) {}

  // With their emulation prevention bytes.
  std::vector<Bytes> write_substreams() {
    std::vector<Bytes> substreams;
    const Contexts initial = contexts_;
    Contexts above = initial;
    for (int address = range_.begin; address < range_.end; ++address) {
      const TileScan::Ctb ctb = slice_.scan().at(address);
      const int log2_size = sps_.log2_ctb_size();
      write_quadtree({ctb.column << log2_size, ctb.row << log2_size, log2_size});
      above = address == ctb.tile_row.begin + 1 ? contexts_ : above;

      const bool is_last = coder_.terminate(address + 1 == range_.end);
      const bool ends_wavefront =
          slice_.pps().entropy_coding_sync_enabled_flag && address + 1 == ctb.tile_row.end;
      if (is_last || (ends_wavefront && coder_.terminate(true))) {
        substreams.push_back(finish_substream());
        contexts_ = std::exchange(above, initial);
      }
    }
    return substreams;
  }

 private:
  Bytes finish_substream() {
    coder_.finish(bits_);
    bits_.bits(video::bits_to_byte_boundary(bits_.position()), 0);
    Bytes bytes = video::escape(bits_.bytes());
    bits_ = {};
    coder_ = video::CabacEncoder(bits_);
    return bytes;
  }

  // Whether the sample is of this slice. It comes before the block that asks.
  bool is_available(int x, int y) const {
    if (x < 0 || y < 0) {
      return false;
    }
    const int shift = sps_.log2_ctb_size();
    return slice_.scan().address_of_raster((y >> shift) * sps_.width_in_ctbs() + (x >> shift)) >=
           range_.begin;
  }

  bool fits(const Block& block) const {
    return block.x + (1 << block.log2_size) <= sps_.pic_width_in_luma_samples &&
           block.y + (1 << block.log2_size) <= sps_.pic_height_in_luma_samples;
  }

  // The blocks to the left of one that fits, and above it, are never smaller than it.
  void write_quadtree(const Block& block) {
    if (fits(block)) {
      if (block.log2_size > sps_.log2_min_block_size()) {
        coder_.bin(contexts_.split_cu, false);
      }
      write_unit(block);
      return;
    }
    const int half = 1 << (block.log2_size - 1);
    for (int quarter = 0; quarter < 4; ++quarter) {
      const Block part = {block.x + quarter % 2 * half, block.y + quarter / 2 * half,
                          block.log2_size - 1};
      if (part.x < sps_.pic_width_in_luma_samples && part.y < sps_.pic_height_in_luma_samples) {
        write_quadtree(part);
      }
    }
  }

  void write_unit(const Block& block) {
    if (slice_.pps().transquant_bypass_enabled_flag) {
      coder_.bin(contexts_.transquant_bypass, false);
    }
    if (slice_.header.type == SliceType::kI) {
      write_grey(block);
      return;
    }
    const int neighbours =
        (is_available(block.x - 1, block.y) ? 1 : 0) + (is_available(block.x, block.y - 1) ? 1 : 0);
    coder_.bin(contexts_.skip[neighbours], true);
    // With two candidates, the one after the neighbour's is the temporal one, or else no motion.
    if (slice_.header.picture.slice_temporal_mvp_enabled_flag) {
      coder_.bin(contexts_.merge_idx, neighbours > 0);
    }
  }

  // Any mode of prediction gives grey, since all around is grey or of another slice.
  void write_grey(const Block& block) {
    if (block.log2_size == sps_.log2_min_block_size()) {
      coder_.bin(contexts_.part_mode, true);
    }
    if (const int above_least = block.log2_size - 3 - sps_.pcm.value_or(Pcm()).log2_min_size_minus3;
        sps_.pcm && above_least >= 0 && above_least <= sps_.pcm->log2_diff_max_min_size) {
      coder_.terminate(false);
    }
    coder_.bin(contexts_.prev_intra_luma_pred, true);
    coder_.bypass(false);
    if (sps_.chroma_array_type() != 0) {
      coder_.bin(contexts_.intra_chroma_pred_mode, false);
    }
    write_empty_transform(block.log2_size, 0);
  }

  void write_empty_transform(int log2_size, int depth) {
    const int log2_least = sps_.log2_min_luma_transform_block_size_minus2 + 2;
    const bool must_split =
        log2_size > log2_least + sps_.log2_diff_max_min_luma_transform_block_size;
    if (!must_split && log2_size > log2_least && depth < sps_.max_transform_hierarchy_depth_intra) {
      coder_.bin(contexts_.split_transform[5 - log2_size], false);
    }
    if (depth == 0 && sps_.chroma_array_type() != 0) {
      const bool has_halves = sps_.chroma_array_type() == 2 && (!must_split || log2_size == 3);
      for (int flags = has_halves ? 4 : 2; flags > 0; --flags) {
        coder_.bin(contexts_.cbf_chroma, false);
      }
    }
    for (int quarter = 0; must_split && quarter < 4; ++quarter) {
      write_empty_transform(log2_size - 1, depth + 1);
    }
    if (!must_split) {
      coder_.bin(contexts_.cbf_luma[depth == 0 ? 1 : 0], false);
    }
  }

  const Slice& slice_;
  const Sps& sps_ = slice_.sps();
  CtbRange range_;
  Contexts contexts_;
  BitWriter bits_;
  video::CabacEncoder coder_{bits_};
};

// MaxSliceSegmentsPerPicture of table A.8.
int most_slices(const Sps& sps) {
  constexpr auto kByLevel = std::to_array<std::pair<int, int>>(
      {{60, 16}, {63, 20}, {90, 30}, {93, 40}, {123, 75}, {156, 200}, {255, 600}});
  return std::ranges::lower_bound(kByLevel, sps.profile.level_idc(), {},
                                  &std::pair<int, int>::first)
      ->second;
}

// A block takes the collocated picture's motion only if it has no neighbour above, so a slice is
// one row where the level allows that. A quarter of its slices are left for the others.
int rows_a_slice(const Slice& slice) {
  const int columns = slice.pps().tiles.value_or(Tiles()).counts_minus1[0] + 1;
  const int rows = slice.sps().height_in_ctbs();
  const bool moves =
      slice.header.type != SliceType::kI && slice.header.picture.slice_temporal_mvp_enabled_flag;
  return moves ? 1 + (rows * columns - 1) / (most_slices(slice.sps()) * 3 / 4) : rows;
}

void make_plain(SliceHeader& header) {
  header.dependent_slice_segment_flag = false;
  header.slice_sao_luma_flag = header.slice_sao_chroma_flag = false;
  header.prediction.cabac_init_flag = false;
  header.prediction.weights = {};
  header.prediction.five_minus_max_num_merge_cand =
      header.picture.slice_temporal_mvp_enabled_flag ? 3 : 4;
  header.extension.clear();
}

Bytes write_blank(Slice& slice, CtbRange range) {
  slice.header.slice_segment_address = slice.scan().raster_of(range.begin);
  slice.header.substream_sizes.clear();
  Bytes data;
  for (const Bytes& substream : BlankWriter(slice, range).write_substreams()) {
    slice.header.substream_sizes.push_back(substream.size());
    append(data, substream);
  }
  slice.header.substream_sizes.pop_back();
  return write_slice(slice, data);
}

}  // namespace

std::vector<Bytes> make_blank_slices(const Slice& model, CtbRange range) {
  Slice slice = model;
  make_plain(slice.header);
  const int rows = rows_a_slice(slice);
  std::vector<Bytes> slices;
  for (int begin = range.begin; begin < range.end;) {
    const TileScan::Ctb ctb = slice.scan().at(begin);
    // A wavefront's slice that starts inside a row must end in it.
    const int end = begin > ctb.tile_row.begin
                        ? ctb.tile_row.end
                        : std::min(begin + rows * (ctb.tile_row.end - begin), ctb.tile.end);
    slices.push_back(write_blank(slice, {begin, std::min(end, range.end)}));
    begin = end;
  }
  return slices;
}

}  // namespace triage::h265
