#include "core/transport/payload/h264/format.hpp"

#include <algorithm>
#include <utility>

#include "core/transport/payload/h264/rfc6184.hpp"
#include "core/video/h264/unit_splitter.hpp"

namespace triage::transport {
namespace {

// Builds the NAL units of one picture from its payloads. The head of a slice that lost a fragment
// is kept, with the forbidden bit set as RFC 6184 allows, for the concealer to salvage.
class Depacketizer {
 public:
  void add(ByteView payload) {
    // No real picture has more, and tiny units take many times their size in memory.
    if (nals_.size() >= h264::UnitSplitter::kMostNals) {
      return;
    }
    const rfc6184::Payload parsed = rfc6184::parse_payload(payload).value_or(rfc6184::Payload());
    if (!parsed.fragment || parsed.fragment->starts) {
      cut_open_unit();
    }
    for (const ByteView nal : parsed.nals) {
      nals_.push_back(to_bytes(nal));
    }
    if (!parsed.fragment || (open_.empty() && !parsed.fragment->starts)) {
      return;
    }
    if (parsed.fragment->starts) {
      open_ = {parsed.fragment->nal_header};
    }
    append(open_, parsed.fragment->bytes);
    if (ByteCount::of(open_) > h264::kLongestNal) {
      open_ = {};
    } else if (parsed.fragment->ends) {
      nals_.push_back(std::exchange(open_, {}));
    }
  }

  std::vector<Bytes> finish() {
    cut_open_unit();
    return std::move(nals_);
  }

 private:
  void cut_open_unit() {
    // In a byte stream, zeros at the end would be taken for padding.
    while (!open_.empty() && open_.back() == 0) {
      open_.pop_back();
    }
    if (h264::is_slice(open_)) {
      open_.front() |= h264::kForbiddenZeroBit;
      nals_.push_back(std::move(open_));
    }
    open_ = {};
  }

  std::vector<Bytes> nals_;
  Bytes open_;  // a unit whose fragments have all come so far
};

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
    const std::optional<rfc6184::Payload> parsed = rfc6184::parse_payload(payload);
    if (!parsed) {
      return std::nullopt;
    }
    if (const std::optional<rfc6184::Fragment>& fragment = parsed->fragment) {
      const ByteView header(&fragment->nal_header, 1);
      return PayloadInfo{fragment->starts, fragment->ends, false, h264::is_parameter_set(header),
                         rank_of(header)};
    }
    PayloadInfo info;
    for (const ByteView nal : parsed->nals) {
      info.opens_stream |= h264::nal_type(nal) == h264::NalType::kSps;
      info.is_essential |= h264::is_parameter_set(nal);
      info.rank = std::max(info.rank, rank_of(nal));
    }
    return info;
  }

  std::vector<Bytes> depacketize(std::span<const ByteView> payloads) const override {
    Depacketizer depacketizer;
    for (const ByteView payload : payloads) {
      depacketizer.add(payload);
    }
    return depacketizer.finish();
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
