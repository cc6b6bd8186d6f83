#include "core/video/h265/substreams.hpp"

#include <bit>
#include <numeric>

namespace triage::h265 {
namespace {

// A substream ends with two terminating bins, a zero for the slice and a one for the substream. Its
// last bit is then the unit of the arithmetic coder's range. The zero has taken the top two values
// off that range, and the one has chosen the two below them. So adding two turns the first bin into
// a one. Where the zero doubled the range, the same sum does it, and leaves one bit to spare.
bool end_slice_here(Bytes& substream) {
  if (substream.empty() || substream.back() == 0) {
    return false;
  }
  unsigned carry = 2U << std::countr_zero(substream.back());
  for (auto byte = substream.rbegin(); byte != substream.rend() && carry > 0; ++byte) {
    carry += *byte;
    *byte = static_cast<std::uint8_t>(carry);
    carry >>= 8;
  }
  return carry == 0;
}

}  // namespace

int start_of_substream(const Slice& slice, std::size_t index) {
  int address = slice.first_ctb();
  for (; index > 0 && address < slice.scan().size(); --index) {
    const TileScan::Ctb ctb = slice.scan().at(address);
    address = slice.pps().entropy_coding_sync_enabled_flag ? ctb.tile_row.end : ctb.tile.end;
  }
  return address;
}

std::size_t count_whole_substreams(const Slice& slice, ByteView data) {
  const std::vector<std::size_t>& sizes = slice.header.substream_sizes;
  std::size_t count = 0;
  for (std::size_t left = data.size(); count < sizes.size() && sizes[count] <= left; ++count) {
    left -= sizes[count];
  }
  return count;
}

std::optional<Bytes> keep_substreams(Slice& slice, ByteView data, std::size_t count) {
  std::vector<std::size_t>& sizes = slice.header.substream_sizes;
  const std::size_t last_size = sizes[count - 1];
  sizes.resize(count - 1);
  Bytes kept = to_bytes(data.first(std::accumulate(sizes.begin(), sizes.end(), std::size_t{0})));
  Bytes last = video::unescape(data.subspan(kept.size(), last_size));
  if (!end_slice_here(last)) {
    return std::nullopt;
  }
  append(kept, video::escape(last));
  return kept;
}

}  // namespace triage::h265
