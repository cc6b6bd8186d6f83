#include <algorithm>
#include <map>

#include "core/rtp/payload/nal/payloads.hpp"
#include "core/rtp/payload/nal/savings.hpp"
#include "core/video/coarse/forecast.hpp"

namespace triage::transport {
namespace {

static_assert(kCoarsest == coarse::kMotionOnly);

// A few bytes can skip a whole picture, so bytes alone do not bound the work. This holds 4K.
constexpr int kMostMacroblocks = 40'000;
// Of the parameter sets, each of which keeps a copy of them all. An SPS and its PPS make one.
constexpr std::size_t kMostSetChanges = 8;

// Empty unless the packets are the fragments of one unit, from its start to its end.
Bytes join_fragments(const PacketSpan& span) {
  Bytes nal;
  for (const wire::MediaView& packet : span) {
    const std::optional<nal_payload::Fragment> fragment =
        nal_payload::parse_payload(Codec::kH264, packet.payload).fragment;
    if (!fragment || fragment->starts != (&packet == &span.front()) ||
        fragment->ends != (&packet == &span.back())) {
      return {};
    }
    if (fragment->starts) {
      nal = {fragment->nal_header[0]};
    }
    append(nal, fragment->bytes);
  }
  return nal;
}

class H264Original final : public Original {
 public:
  H264Original(const PacketSpan& span, h264::ParameterSets& sets)
      : header_{span.front().sequence, span.front().timestamp, span.back().marker} {
    if (span.size() > 1) {
      Bytes nal = join_fragments(span);
      size_ = ByteCount::of(nal);
      add(std::move(nal), sets);
      return;
    }
    size_ = ByteCount::of(span.front().payload);
    const nal_payload::Payload payload =
        nal_payload::parse_payload(Codec::kH264, span.front().payload);
    is_sound_ = !payload.nals.empty();
    for (const ByteView nal : payload.nals) {
      add(to_bytes(nal), sets);
    }
  }

  bool is_covered() const override {
    return std::ranges::any_of(nals_, [](const Nal& nal) { return nal.slice.has_value(); });
  }
  bool is_sound() const override { return is_sound_; }
  int blocks() const override { return macroblocks_; }

  Forecast forecast() const override {
    coarse::Forecast sum;
    for (const Nal& nal : nals_) {
      if (nal.slice) {
        sum.add(*nal.slice, nal.data, ByteCount::of(nal.bytes));
      }
    }
    return with_sizes(sum, size_);
  }

  Bytes symbol_at(Coarseness coarseness) const override {
    if (!is_covered()) {
      return {};
    }
    std::vector<Bytes> coarsened;
    coarsened.reserve(nals_.size());
    for (const Nal& nal : nals_) {
      coarsened.push_back(nal.slice ? coarse::requantise(*nal.slice, nal.data, coarseness)
                                    : nal.bytes);
    }
    const std::vector<ByteView> views(coarsened.begin(), coarsened.end());
    const std::vector<nal_payload::Layout> layouts =
        nal_payload::lay_out(Codec::kH264, views, wire::kLongestProtectedPayload);
    if (layouts.size() != 1) {
      return {};
    }
    return wire::to_symbol(
        {header_.sequence, header_.timestamp, header_.marker,
         to_bytes(nal_payload::write_payload(Codec::kH264, layouts.front(), views))});
  }

 private:
  struct Nal {
    Bytes bytes;
    std::optional<h264::Slice> slice;  // if it is covered
    h264::SliceData data;
  };

  void add(Bytes bytes, h264::ParameterSets& sets) {
    Nal& nal = nals_.emplace_back(Nal{std::move(bytes)});
    h264::Slice slice;
    if (!h264::is_slice(nal.bytes)) {
      return;
    }
    if (!parse_slice(nal.bytes, sets, slice)) {
      is_sound_ = false;
    } else if (coarse::can_requantise(slice)) {
      const int end = std::min(slice.picture_size_in_mbs(),
                               slice.first_macroblock() + kMostMacroblocks - macroblocks_);
      read_slice_data(slice, nal.bytes, end, nal.data);
      macroblocks_ += static_cast<int>(nal.data.macroblocks.size());
      is_sound_ &= nal.data.is_whole;
      nal.slice = nal.data.is_whole ? std::optional(std::move(slice)) : std::nullopt;
    }
  }

  wire::MediaView header_;  // of a copy, without its payload
  std::vector<Nal> nals_;
  ByteCount size_;
  bool is_sound_ = true;
  int macroblocks_ = 0;  // that were read
};

// Keeps the parameter sets that were in force at each of the latest media packets.
class H264Coarsener final : public Coarsener {
 public:
  void note(const wire::MediaView& packet) override {
    if (!h264::is_parameter_set(packet.payload) &&
        !nal_payload::is_aggregate(Codec::kH264, packet.payload)) {
      return;
    }
    for (const ByteView nal : nal_payload::parse_payload(Codec::kH264, packet.payload).nals) {
      if (h264::is_parameter_set(nal) && !sets_at(packet.sequence).has(nal)) {
        add_set(nal, packet.sequence);
      }
    }
  }

  std::unique_ptr<Original> read(const PacketSpan& span) override {
    return std::make_unique<H264Original>(span, sets_at(span.front().sequence));
  }

 private:
  h264::ParameterSets& sets_at(wire::SequenceNumber sequence) {
    const auto later = since_.upper_bound(sequence);
    return later == since_.begin() ? oldest_ : std::prev(later)->second;
  }

  // A set that comes late holds for the changes after it too, which are nearly always its own PPS.
  void add_set(ByteView nal, wire::SequenceNumber sequence) {
    for (auto entry = since_.try_emplace(sequence, sets_at(sequence)).first; entry != since_.end();
         ++entry) {
      entry->second.add(nal);
    }
    if (since_.size() > kMostSetChanges) {
      oldest_ = std::move(since_.extract(since_.begin()).mapped());
    }
  }

  std::map<wire::SequenceNumber, h264::ParameterSets> since_;
  h264::ParameterSets oldest_;
};

}  // namespace

Original::Forecast with_sizes(const coarse::Forecast& savings, ByteCount size) {
  Original::Forecast forecast = {.error = savings.error};
  std::ranges::transform(savings.saved_bytes, forecast.size.begin(),
                         [size](double saved) { return size.real() - saved; });
  return forecast;
}

std::unique_ptr<Coarsener> make_coarsener() {
  return std::make_unique<H264Coarsener>();
}

}  // namespace triage::transport
