// slice_data() of 7.3.4, for either entropy coder and either direction.
#pragma once

#include "core/video/h264/macroblock/macroblock_syntax.hpp"

namespace triage::h264 {

template <typename Coder>
class SliceSyntax {
 public:
  static constexpr bool kReads = Coder::kReads;
  using Data = typename MacroblockSyntax<Coder>::Data;

  // The slice has room for `limit` macroblocks.
  SliceSyntax(typename Coder::Bits& bits, const Slice& slice, Data& data, int limit)
      : coder_(bits, slice),
        syntax_(coder_, slice, data),
        data_(data),
        cursor_(slice),
        is_intra_(slice.header.is_intra()),
        limit_(limit) {}

  // Returns whether the slice ended properly. A reader keeps only the macroblocks that were sound.
  bool code() {
    for (bool more = true; more && coder_.ok();) {
      if constexpr (Coder::kIsCabac) {
        more = cabac_step();
      } else {
        more = cavlc_step();
      }
    }
    return coder_.ok() && !cursor_.is_bottom();
  }

 private:
  bool has_more_to_write() const { return !kReads && cursor_.index() < limit_; }

  bool is_skipped(int index) const {
    return !kReads && index < limit_ && data_.macroblocks[index].kind == MbKind::kSkip;
  }

  bool cabac_step() {
    const auto increment = [this] {
      return syntax_.skip_increment(cursor_.neighbours(pair_is_field_, data_.macroblocks));
    };
    if (!has_room()) {
      return false;
    }
    if (!is_intra_ && coder_.mb_skip_flag(is_skipped(cursor_.index()), increment())) {
      skip();
    } else {
      code_macroblock();
    }
    return cursor_.is_bottom() || !coder_.end_of_slice_flag(!has_more_to_write());
  }

  bool cavlc_step() {
    auto& bits = coder_.bits();
    if (!is_intra_) {
      int wanted = 0;
      while (is_skipped(cursor_.index() + wanted)) {
        ++wanted;
      }
      const std::uint32_t run = bits.ue(wanted);
      coder_.require(run <= static_cast<std::uint32_t>(limit_ - cursor_.index()));
      for (std::uint32_t count = 0; count < run && coder_.ok(); ++count) {
        skip();
      }
      if (run > 0 && !bits.more_data(has_more_to_write())) {
        return false;
      }
    }
    if (has_room()) {
      code_macroblock();
    }
    return bits.more_data(has_more_to_write());
  }

  bool has_room() {
    coder_.require(cursor_.index() < limit_);
    return coder_.ok();
  }

  // A reader fills the slice's next macroblock in place. A writer works on a copy.
  Macroblock& start_macroblock() {
    if constexpr (kReads) {
      return data_.macroblocks.emplace_back();
    } else {
      return copy_ = data_.macroblocks[cursor_.index()];
    }
  }

  void finish_macroblock(Macroblock& macroblock) {
    if constexpr (kReads) {
      macroblock.differences_end = static_cast<std::uint32_t>(data_.differences.size());
      macroblock.coefficients_end = static_cast<std::uint32_t>(data_.coefficients.size());
      macroblock.end_position = static_cast<std::uint32_t>(coder_.position());
      if (!coder_.ok()) {
        data_.macroblocks.pop_back();
      }
    }
    previous_skipped_ = macroblock.kind == MbKind::kSkip;
    cursor_.advance();
    if (cursor_.is_mbaff() && !cursor_.is_bottom() && coder_.ok()) {
      // A pair that is skipped whole has no flag of its own.
      coder_.require(data_.macroblocks[cursor_.index() - 2].is_field == pair_is_field_);
      const int model = cursor_.left_pair() >= 0 ? cursor_.left_pair() : cursor_.top_pair();
      pair_is_field_ = is_field(model);
    }
  }

  bool is_field(int index) const { return index >= 0 && data_.macroblocks[index].is_field; }

  void skip() {
    Macroblock& macroblock = start_macroblock();
    macroblock.is_field = pair_is_field_;
    syntax_.skip(macroblock, cursor_.index());
    finish_macroblock(macroblock);
  }

  void code_macroblock() {
    Macroblock& macroblock = start_macroblock();
    if (cursor_.is_mbaff() && (!cursor_.is_bottom() || previous_skipped_)) {
      const int increment =
          (is_field(cursor_.left_pair()) ? 1 : 0) + (is_field(cursor_.top_pair()) ? 1 : 0);
      pair_is_field_ = coder_.mb_field_decoding_flag(macroblock.is_field, increment);
      if constexpr (kReads) {
        data_.macroblocks[cursor_.index() & ~1].is_field = pair_is_field_;
      }
    }
    macroblock.is_field = pair_is_field_;
    syntax_.code(macroblock, cursor_.index(),
                 cursor_.neighbours(pair_is_field_, data_.macroblocks));
    finish_macroblock(macroblock);
  }

  Coder coder_;
  MacroblockSyntax<Coder> syntax_;
  Data& data_;
  MacroblockCursor cursor_;
  bool is_intra_;
  int limit_;
  bool pair_is_field_ = false;  // inferred from the neighbours until it is coded
  bool previous_skipped_ = false;
  Macroblock copy_;
};

}  // namespace triage::h264
