#include "core/rtp/payload/h264/format.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/payload/h264/rfc6184.hpp"
#include "core/video/h264/bits.hpp"
#include "core/video/h264/unit_splitter.hpp"

namespace triage::transport {
namespace {

// The head of a slice that lost a fragment is kept, with the forbidden bit set as RFC 6184 allows,
// for the concealer to salvage.
void keep_head(Bytes head, std::vector<Bytes>& nals) {
  // In a byte stream, zeros at the end would be taken for padding.
  head.resize(without_trailing_zeros(head).size());
  if (h264::is_slice(head)) {
    head.front() |= h264::kForbiddenZeroBit;
    nals.push_back(std::move(head));
  }
}

// About the number of pictures that a loss in each kind of unit reaches, in a GOP of 30.
double rank_of(ByteView nal) {
  if (h264::nal_type(nal) == h264::NalType::kIdrSlice) {
    return 30;
  }
  return h264::nal_ref_idc(nal) != 0 ? 10 : 1;
}

// A start code, a NAL header and the first byte of a slice header.
constexpr std::size_t kLongestHead = 6;

ByteView without_start_code(ByteView nal) {
  return rfc6184::has_start_code(nal) ? nal.subspan(std::ranges::find(nal, 1) - nal.begin() + 1)
                                      : nal;
}

// A camera may send several units as one, with their start codes. They then begin with a start code
// or a small unit, so slices need no search.
void keep(Bytes nal, std::vector<Bytes>& nals) {
  constexpr std::array<std::uint8_t, 3> kStartCode = {0, 0, 1};
  if (h264::is_slice_data(nal) ||
      std::search(nal.begin(), nal.end(), kStartCode.begin(), kStartCode.end()) == nal.end()) {
    nals.push_back(std::move(nal));
    return;
  }
  nal.insert(nal.begin(), kStartCode.begin(), kStartCode.end());
  for (const ByteView part : h264::split_annex_b(nal)) {
    if (nals.size() < h264::UnitSplitter::kMostNals) {
      nals.push_back(to_bytes(part));
    }
  }
}

void describe(ByteView unit, bool is_first, PayloadInfo& info) {
  constexpr std::uint8_t kMacroblockZero = 0x80;  // as the first field of a slice header
  const ByteView nal = without_start_code(unit);
  const h264::NalType type = h264::nal_type(nal);
  info.opens_stream |= type == h264::NalType::kSps;
  info.is_essential |= h264::is_parameter_set(nal);
  info.rank = std::max(info.rank, rank_of(nal));
  info.has_slice |= h264::is_slice(nal);
  if (is_first) {
    info.may_start_picture = h264::is_slice(nal)
                                 ? nal.size() > 1 && (nal[1] & kMacroblockZero) != 0
                                 : type >= h264::NalType::kSei && type <= h264::NalType::kDelimiter;
  }
}

bool is_b_slice(ByteView nal) {
  constexpr int kSliceTypes = 5;
  h264::BitReader header(nal.subspan(1));
  header.ue();  // the first macroblock
  return header.ue() % kSliceTypes == static_cast<int>(h264::SliceType::kB);
}

class H264Format final : public PayloadFormat {
 public:
  std::unique_ptr<Packetizer> make_packetizer() const override { return make_h264_packetizer(); }
  std::unique_ptr<Coarsener> make_coarsener() const override { return make_h264_coarsener(); }
  std::unique_ptr<Transrater> make_transrater() const override { return make_h264_transrater(); }

  std::optional<PayloadInfo> inspect(ByteView payload) const override {
    const rfc6184::Payload parsed = rfc6184::parse_payload(payload);
    if (parsed.empty()) {
      return rfc6184::is_ignored(payload) ? std::optional(PayloadInfo{.is_padding = true})
                                          : std::nullopt;
    }
    PayloadInfo info;
    if (const std::optional<rfc6184::Fragment>& fragment = parsed.fragment) {
      std::array<std::uint8_t, kLongestHead> head = {fragment->nal_header};
      const std::size_t known =
          fragment->starts ? std::min(fragment->bytes.size(), head.size() - 1) : 0;
      std::ranges::copy(fragment->bytes.first(known), head.begin() + 1);
      describe(ByteView(head).first(1 + known), true, info);
      info.starts_unit = fragment->starts;
      info.ends_unit = fragment->ends;
      info.opens_stream = false;
      info.may_start_picture &= fragment->starts;
    }
    for (const ByteView& nal : parsed.nals) {
      describe(nal, &nal == &parsed.nals.front(), info);
    }
    return info;
  }

  std::vector<Bytes> depacketize(std::span<const ByteView> payloads) const override {
    std::vector<Bytes> nals;
    Bytes open;  // a unit whose fragments have all come so far
    for (const ByteView payload : payloads) {
      // No real picture has more, and tiny units take many times their size in memory.
      if (nals.size() >= h264::UnitSplitter::kMostNals) {
        break;
      }
      const auto [whole, fragment] = rfc6184::parse_payload(payload);
      if (!fragment || fragment->starts) {
        keep_head(std::exchange(open, {}), nals);
      }
      for (const ByteView nal : whole) {
        keep(to_bytes(nal), nals);
      }
      if (!fragment || (open.empty() && !fragment->starts)) {
        continue;
      }
      if (fragment->starts) {
        open = {fragment->nal_header};
      }
      append(open, fragment->bytes);
      if (ByteCount::of(open) > h264::kLongestNal) {
        open.clear();
      } else if (fragment->ends) {
        keep(std::exchange(open, {}), nals);
      }
    }
    keep_head(std::move(open), nals);
    return nals;
  }

  bool is_keyframe(std::span<const Bytes> units) const override {
    return std::ranges::count(units, h264::NalType::kIdrSlice, h264::nal_type) > 0;
  }

  bool may_be_reordered(std::span<const Bytes> units) const override {
    const auto slice = std::ranges::find_if(units, h264::is_slice);
    return slice == units.end() || h264::nal_ref_idc(*slice) == 0 || is_b_slice(*slice);
  }

  bool recognises(ByteView payload) const override {
    return inspect(payload).value_or(PayloadInfo()).opens_stream &&
           std::ranges::any_of(depacketize(std::array{payload}), [](const Bytes& nal) {
             return h264::nal_type(nal) == h264::NalType::kSps && h264::parse_sps(nal);
           });
  }
};

}  // namespace

const PayloadFormat& h264_format() {
  static const H264Format kFormat;
  return kFormat;
}

}  // namespace triage::transport
