#include <stdexcept>

#include "core/video/h264/macroblock/cabac_coder.hpp"
#include "core/video/h264/macroblock/cavlc_coder.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/h264/macroblock/slice_syntax.hpp"

namespace triage::h264 {

Bytes write_slice(const Slice& slice, const SliceData& data) {
  BitWriter bits;
  write_slice_header(bits, slice);
  const int count = static_cast<int>(data.macroblocks.size());
  bool is_legal = false;
  if (slice.pps().entropy_coding_mode_flag) {
    is_legal = SliceSyntax<CabacCoder<CabacEncoder>>(bits, slice, data, count).code();
    bits.bits(bits_to_byte_boundary(bits.position()), data.tail.empty() ? 0 : data.tail.front());
    append(bits.bytes(), std::span(data.tail).subspan(data.tail.empty() ? 0 : 1));
  } else {
    is_legal = SliceSyntax<CavlcCoder<BitWriter>>(bits, slice, data, count).code();
    bits.trailing_bits();
  }
  if (!is_legal || !bits.ok()) {
    throw std::logic_error("a slice cannot hold the macroblocks that it was given");
  }
  return escape(bits.bytes());
}

Bytes replace_header(const Slice& slice, ByteView nal) {
  const Bytes rbsp = unescape(nal);
  BitWriter bits;
  write_slice_header(bits, slice);
  if (slice.pps().entropy_coding_mode_flag) {
    bits.bits(bits_to_byte_boundary(bits.position()), 0xff);
    append(bits.bytes(), std::span(rbsp).subspan((slice.data_position + 7) / 8));
    return escape(bits.bytes());
  }
  // PCM samples are aligned to bytes, so they cannot simply be shifted.
  if (bits.position() % 8 != slice.data_position % 8 && !why_not_covered(slice)) {
    const SliceData data = read_slice_data(slice, nal);
    if (data.is_whole &&
        std::ranges::count(data.macroblocks, MbKind::kPcm, &Macroblock::kind) > 0) {
      return write_slice(slice, data);
    }
  }
  bits.copy(rbsp, slice.data_position, BitReader(rbsp).stop_bit());
  bits.trailing_bits();
  return escape(bits.bytes());
}

}  // namespace triage::h264
