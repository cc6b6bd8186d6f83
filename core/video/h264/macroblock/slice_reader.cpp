#include "core/video/h264/macroblock/cabac_coder.hpp"
#include "core/video/h264/macroblock/cavlc_coder.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/h264/macroblock/slice_syntax.hpp"

namespace triage::h264 {

std::optional<std::string_view> why_not_covered(const Slice& slice) {
  if (slice.sps().separate_colour_plane_flag) {
    return "separate colour planes";
  }
  if (slice.pps().slice_groups.num_slice_groups_minus1 > 0) {
    return "slice groups (FMO)";
  }
  if (slice.header.nal_unit_type == NalType::kPartitionA) {
    return "data partitioning";
  }
  if (slice.header.type == SliceType::kSi) {
    return "SI slices";
  }
  return std::nullopt;
}

void read_slice_data(const Slice& slice, ByteView nal, int end, SliceData& data) {
  data.truncate(0);
  const Bytes rbsp = unescape(nal);
  BitReader bits(rbsp, slice.data_position);
  const int limit = end - slice.first_macroblock();
  // Most slices fill their room, and have a coefficient for every five bits or so.
  data.macroblocks.reserve(std::min<std::size_t>(std::max(limit, 0), 8 * nal.size()));
  data.differences.reserve(nal.size() / 2);
  data.coefficients.reserve(2 * nal.size());
  const bool is_cabac = slice.pps().entropy_coding_mode_flag;
  data.is_whole = is_cabac ? SliceSyntax<CabacCoder<CabacDecoder>>(bits, slice, data, limit).code()
                           : SliceSyntax<CavlcCoder<BitReader>>(bits, slice, data, limit).code();
  if (!data.is_whole) {
    const std::size_t count = data.macroblocks.size();
    data.truncate(slice.is_mbaff() ? count - count % 2 : count);
  } else if (is_cabac) {
    data.tail = {static_cast<std::uint8_t>(bits.bits(bits_to_byte_boundary(bits.position())))};
    append(data.tail, std::span(rbsp).subspan(bits.position() / 8));
  }
}

}  // namespace triage::h264
