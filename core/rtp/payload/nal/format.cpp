#include "core/rtp/payload/format.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/payload/nal/payloads.hpp"
#include "core/video/nal/bits.hpp"
#include "core/video/nal/sei.hpp"
#include "core/video/stream/unit_splitter.hpp"

namespace triage::transport {
namespace {

using video::NalKind;

// The head of a slice that lost a fragment is kept, with the forbidden bit set as both RFCs allow,
// for the concealer to salvage.
void keep_head(Codec codec, Bytes head, std::vector<Bytes>& nals) {
  // In a byte stream, zeros at the end would be taken for padding.
  head.resize(without_trailing_zeros(head).size());
  if (video::kind_of(codec, head) == NalKind::kSlice) {
    head.front() |= video::kForbiddenZeroBit;
    nals.push_back(std::move(head));
  }
}

// About the number of pictures that a loss in each kind of unit reaches, in a GOP of 30.
double rank_of(Codec codec, ByteView nal) {
  if (video::is_keyframe_slice(codec, nal)) {
    return 30;
  }
  return nal.empty() || video::is_marked_disposable(codec, nal) ? 1 : 10;
}

// A start code, a NAL header and the first byte of a slice header.
constexpr std::size_t kLongestHead = 7;

ByteView without_start_code(ByteView nal) {
  return nal_payload::has_start_code(nal) ? nal.subspan(std::ranges::find(nal, 1) - nal.begin() + 1)
                                          : nal;
}

// A camera may send several units as one, with their start codes. They then begin with a start code
// or a small unit, so slices need no search.
void keep(Codec codec, Bytes nal, std::vector<Bytes>& nals) {
  constexpr std::array<std::uint8_t, 3> kStartCode = {0, 0, 1};
  if ((is_slice_data(video::kind_of(codec, nal)) && !nal_payload::has_start_code(nal)) ||
      std::search(nal.begin(), nal.end(), kStartCode.begin(), kStartCode.end()) == nal.end()) {
    nals.push_back(std::move(nal));
    return;
  }
  nal.insert(nal.begin(), kStartCode.begin(), kStartCode.end());
  for (const ByteView part : video::split_annex_b(nal)) {
    if (nals.size() < video::UnitSplitter::kMostNals) {
      nals.push_back(to_bytes(part));
    }
  }
}

void describe(Codec codec, ByteView unit, bool is_first, PayloadInfo& info) {
  const ByteView nal = without_start_code(unit);
  const NalKind kind = video::kind_of(codec, nal);
  info.opens_stream |= kind == (codec == Codec::kH264 ? NalKind::kSps : NalKind::kVps);
  info.is_essential |= is_parameter_set(kind);
  info.rank = std::max(info.rank, rank_of(codec, nal));
  info.has_slice |= kind == NalKind::kSlice;
  if (is_first) {
    info.may_start_picture =
        kind == NalKind::kSlice
            ? video::is_first_slice(codec, nal)
            : precedes_slices(kind) && kind != NalKind::kOtherSet && kind != NalKind::kPrefix;
  }
}

bool is_b_slice(Codec codec, ByteView nal) {
  video::BitReader header(nal.subspan(video::nal_header_size(codec)));
  if (codec == Codec::kH264) {
    constexpr int kSliceTypes = 5;
    header.ue();  // the first macroblock
    return header.ue() % kSliceTypes == static_cast<int>(h264::SliceType::kB);
  }
  // This takes the PPS to ask for no extra bits, as it does in streams of one layer.
  const bool is_first = header.flag();
  header.ue();  // the PPS
  return !video::is_keyframe_slice(codec, nal) &&
         (!is_first || header.ue() == static_cast<int>(h265::SliceType::kB));
}

}  // namespace

std::optional<PayloadInfo> PayloadFormat::inspect(ByteView payload) const {
  const nal_payload::Payload parsed = nal_payload::parse_payload(codec_, payload);
  if (parsed.empty()) {
    return nal_payload::is_ignored(codec_, payload) ? std::optional(PayloadInfo{.is_padding = true})
                                                    : std::nullopt;
  }
  PayloadInfo info;
  if (const std::optional<nal_payload::Fragment>& fragment = parsed.fragment) {
    const std::size_t header = video::nal_header_size(codec_);
    std::array<std::uint8_t, kLongestHead> head = {fragment->nal_header[0],
                                                   fragment->nal_header[1]};
    const std::size_t known =
        fragment->starts ? std::min(fragment->bytes.size(), head.size() - header) : 0;
    std::ranges::copy(fragment->bytes.first(known), head.begin() + header);
    describe(codec_, ByteView(head).first(header + known), true, info);
    info.starts_unit = fragment->starts;
    info.ends_unit = fragment->ends;
    info.opens_stream = false;
    info.may_start_picture &= fragment->starts;
  }
  for (const ByteView& nal : parsed.nals) {
    describe(codec_, nal, &nal == &parsed.nals.front(), info);
  }
  return info;
}

std::vector<Bytes> PayloadFormat::depacketize(std::span<const ByteView> payloads) const {
  std::vector<Bytes> nals;
  Bytes open;  // a unit whose fragments have all come so far
  for (const ByteView payload : payloads) {
    // No real picture has more, and tiny units take many times their size in memory.
    if (nals.size() >= video::UnitSplitter::kMostNals) {
      break;
    }
    const auto [whole, fragment] = nal_payload::parse_payload(codec_, payload);
    if (!fragment || fragment->starts) {
      keep_head(codec_, std::exchange(open, {}), nals);
    }
    for (const ByteView nal : whole) {
      keep(codec_, to_bytes(nal), nals);
    }
    if (!fragment || (open.empty() && !fragment->starts)) {
      continue;
    }
    if (fragment->starts) {
      open = to_bytes(ByteView(fragment->nal_header).first(video::nal_header_size(codec_)));
    }
    append(open, fragment->bytes);
    if (ByteCount::of(open) > video::kLongestNal) {
      open.clear();
    } else if (fragment->ends) {
      keep(codec_, std::exchange(open, {}), nals);
    }
  }
  keep_head(codec_, std::move(open), nals);
  return nals;
}

bool PayloadFormat::is_keyframe(std::span<const Bytes> units) const {
  return video::is_keyframe(codec_, units);
}

bool PayloadFormat::starts_open_gop(std::span<const Bytes> units) const {
  return video::recovery_point_of(codec_, units) == 0;
}

bool PayloadFormat::is_idr(std::span<const Bytes> units) const {
  return video::has_idr(codec_, units);
}

bool PayloadFormat::may_be_reordered(std::span<const Bytes> units) const {
  const auto slice = std::ranges::find(
      units, NalKind::kSlice, [this](ByteView nal) { return video::kind_of(codec_, nal); });
  return slice == units.end() || video::is_marked_disposable(codec_, *slice) ||
         is_b_slice(codec_, *slice);
}

bool PayloadFormat::recognises(ByteView payload) const {
  const auto is_sound_set = [this](ByteView nal) {
    return video::format_in(codec_, nal) ||
           (video::kind_of(codec_, nal) == NalKind::kVps && h265::parse_vps(nal));
  };
  const PayloadInfo info = inspect(payload).value_or(PayloadInfo());
  return info.opens_stream && std::ranges::any_of(depacketize(std::array{payload}), is_sound_set);
}

// H.265's usual headers would be data partitions in H.264, or have a priority that their type
// cannot have. H.264's would be of H.265's reserved types or far layers.
bool PayloadFormat::is_typical(ByteView payload) const {
  if (payload.size() < 2 || video::is_flagged_damaged(payload)) {
    return false;
  }
  const int type = video::nal_type_number(codec_, payload);
  if (codec_ == Codec::kH264) {
    return std::ranges::count(std::array{1, 5, 7, 9, 24, 28}, type) > 0;
  }
  const bool is_base_layer = (payload[0] & 1) == 0 && payload[1] >= 1 && payload[1] <= 7;
  return is_base_layer &&
         std::ranges::count(std::array{0, 1, 2, 8, 9, 19, 21, 32, 33, 34, 35, 39, 40, 48, 49},
                            type) > 0;
}

}  // namespace triage::transport
