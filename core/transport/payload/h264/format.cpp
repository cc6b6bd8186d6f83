#include "core/transport/payload/h264/format.hpp"

#include <algorithm>
#include <utility>

#include "core/transport/payload/h264/rfc6184.hpp"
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

class H264Format final : public PayloadFormat {
 public:
  std::unique_ptr<Packetizer> make_packetizer() const override { return make_h264_packetizer(); }
  std::unique_ptr<Coarsener> make_coarsener() const override { return make_h264_coarsener(); }

  std::optional<PayloadInfo> inspect(ByteView payload) const override {
    const rfc6184::Payload parsed = rfc6184::parse_payload(payload);
    if (parsed.empty()) {
      return std::nullopt;
    }
    if (const std::optional<rfc6184::Fragment>& fragment = parsed.fragment) {
      const ByteView header(&fragment->nal_header, 1);
      return PayloadInfo{fragment->starts, fragment->ends, false, h264::is_parameter_set(header),
                         rank_of(header)};
    }
    PayloadInfo info;
    for (const ByteView nal : parsed.nals) {
      info.opens_stream |= h264::nal_type(nal) == h264::NalType::kSps;
      info.is_essential |= h264::is_parameter_set(nal);
      info.rank = std::max(info.rank, rank_of(nal));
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
        nals.push_back(to_bytes(nal));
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
        nals.push_back(std::exchange(open, {}));
      }
    }
    keep_head(std::move(open), nals);
    return nals;
  }

  bool is_keyframe(std::span<const Bytes> units) const override {
    return std::ranges::count(units, h264::NalType::kIdrSlice, h264::nal_type) > 0;
  }
};

}  // namespace

const PayloadFormat& h264_format() {
  static const H264Format kFormat;
  return kFormat;
}

}  // namespace triage::transport
