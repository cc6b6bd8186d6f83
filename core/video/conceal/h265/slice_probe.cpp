#include "core/video/conceal/h265/slice_probe.hpp"

#include <algorithm>
#include <cstring>

#include "core/video/decode/decoder.hpp"
#include "core/video/h265/blank_slice.hpp"

namespace triage::conceal {
namespace {

// Null if the decoder has refused the picture.
video::FramePtr decode_alone(std::span<const CodedSlice> slices) {
  if (slices.empty() || !video::can_decode(Codec::kH265)) {
    return nullptr;
  }
  video::AccessUnit unit = {slices.front().slice.sets->nals, Codec::kH265};
  for (auto [slice, data] : slices) {
    // A decoder that starts here would pass over a RASL picture.
    if (h265::NalType& type = slice.header.picture.type; is_leading(type)) {
      type = as_trailing(type);
    }
    if (count_slices(unit) == 0 && slice.first_ctb() > 0) {
      unit.nals.push_back(make_blank_slices(slice, {0, 1}).front());
    }
    unit.nals.push_back(write_slice(slice, data));
  }
  video::Decoder decoder({.marks_frames = true});
  decoder.decode(unit, 0, video::Decoder::Effort::kNoPixels);
  return decoder.take_latest();
}

bool differ_in_ctb(const AVFrame& first, const AVFrame& second, const h265::Slice& slice,
                   int address) {
  const h265::TileScan::Ctb ctb = slice.scan().at(address);
  const int side = 1 << slice.sps().log2_ctb_size();
  const std::ptrdiff_t bytes = slice.sps().bit_depth_luma_minus8 > 0 ? 2 : 1;
  const int left = ctb.column * side;
  const int width = std::min(side, first.width - left);
  for (std::ptrdiff_t y = std::ptrdiff_t{ctb.row} * side;
       y < std::min((ctb.row + 1) * side, first.height); ++y) {
    if (std::memcmp(first.data[0] + y * first.linesize[0] + left * bytes,
                    second.data[0] + y * second.linesize[0] + left * bytes, width * bytes) != 0) {
      return true;
    }
  }
  return false;
}

bool is_decoded(const AVFrame& frame, const h265::Slice& slice, int address) {
  const h265::TileScan::Ctb ctb = slice.scan().at(address);
  const int shift = slice.sps().log2_ctb_size();
  return !video::bears_mark(frame, ctb.column << shift, ctb.row << shift);
}

bool is_of_its_size(const video::FramePtr& frame, const h265::Sps& sps) {
  return frame && frame->width == sps.pic_width_in_luma_samples &&
         frame->height == sps.pic_height_in_luma_samples;
}

}  // namespace

std::vector<bool> find_decoded_ctbs(std::span<const CodedSlice> slices) {
  const video::FramePtr frame = decode_alone(slices);
  if (!frame || !is_of_its_size(frame, slices.front().slice.sps())) {
    return {};
  }
  const h265::Slice& slice = slices.front().slice;
  std::vector<bool> decoded(slice.scan().size());
  for (int address = slice.first_ctb(); address < slice.scan().size(); ++address) {
    decoded[address] = is_decoded(*frame, slice, address);
  }
  return decoded;
}

// With two different endings, the slice gives the same pixels only as far as its own bytes reach.
int find_cut(const CodedSlice& cut) {
  const auto decode_with = [&](std::uint8_t filler) {
    constexpr std::size_t kEnding = 64;  // bytes: enough to spoil any block
    Bytes data = to_bytes(cut.data);
    data.resize(data.size() + kEnding, filler);
    return decode_alone(std::array{CodedSlice{cut.slice, data}});
  };
  const video::FramePtr first = decode_with(0x11);
  const video::FramePtr second = decode_with(0xee);
  int address = cut.slice.first_ctb();
  if (!is_of_its_size(first, cut.slice.sps()) || !is_of_its_size(second, cut.slice.sps())) {
    return address;
  }
  while (address < cut.slice.scan().size() && is_decoded(*first, cut.slice, address) &&
         !differ_in_ctb(*first, *second, cut.slice, address)) {
    ++address;
  }
  // A wrong motion vector does not show on grey, so the last block may be wrong already.
  return std::max(address - 1, cut.slice.first_ctb());
}

}  // namespace triage::conceal
