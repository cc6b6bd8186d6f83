#include <algorithm>

#include "core/rtp/payload/h264/format.hpp"
#include "core/rtp/payload/h264/rfc6184.hpp"
#include "core/rtp/wire/rtp.hpp"
#include "core/video/h264/outgoing_nal.hpp"
#include "core/video/importance/propagation_model.hpp"

namespace triage::transport {
namespace {

Unit::Role role_of(ByteView nal) {
  using h264::NalType;
  if (h264::is_slice(nal)) {
    return Unit::Role::kSlice;
  }
  switch (h264::nal_type(nal)) {
    case NalType::kPartitionB:
    case NalType::kPartitionC:
      return Unit::Role::kSliceExtension;
    // Without a slice, these would be taken for part of the next picture.
    case NalType::kDelimiter:
    case NalType::kSei:
    case NalType::kPrefix:
    case NalType::kFiller:
      return Unit::Role::kPreface;
    default:
      return h264::is_parameter_set(nal) ? Unit::Role::kConfiguration : Unit::Role::kOther;
  }
}

std::vector<ByteView> views_of(const auto& units) {
  std::vector<ByteView> views(units.size());
  std::ranges::transform(units, views.begin(), [](const auto& unit) { return unit.bytes; });
  return views;
}

class H264Packetizer final : public Packetizer {
 public:
  Contents take(const SourcePicture& picture, ByteCount mtu, Time now) override {
    std::vector<h264::OutgoingNal> nals = h264::list_nals(picture.units, picture.importances);
    Contents contents;
    for (const rfc6184::Layout& layout :
         rfc6184::lay_out(views_of(nals), mtu - wire::kRtpHeaderSize)) {
      contents.plain_size += wire::wire_size(layout.size);
    }
    repeater_.complete(nals, now);
    contents.units.reserve(nals.size());
    for (const h264::OutgoingNal& nal : nals) {
      contents.units.push_back({nal.bytes, nal.importance, role_of(nal.bytes), nal.is_new_set});
      if (nal.is_new_set && h264::nal_type(nal.bytes) == h264::NalType::kSps) {
        pixels_ = std::int64_t{16} * 16 * h264::parse_sps(nal.bytes).value().frame_size_in_mbs();
      }
    }
    return contents;
  }

  std::vector<Payload> packetize(std::span<const Unit> units, ByteCount limit) const override {
    const std::vector<ByteView> views = views_of(units);
    std::vector<Payload> payloads;
    payloads.reserve(units.size());
    for (const rfc6184::Layout& layout : rfc6184::lay_out(views, limit)) {
      // A fragment's range starts after the NAL header.
      const ByteCount skipped(layout.begin > 0 ? static_cast<std::int64_t>(layout.begin) - 1 : 0);
      payloads.push_back({rfc6184::write_payload(layout, views),
                          units.subspan(layout.first_nal, layout.nal_count), skipped});
    }
    return payloads;
  }

  double error_spread(const SourcePicture& source) override {
    const h264::AccessUnit unit = {{source.units.begin(), source.units.end()}};
    const h264::ParsedUnit parsed = parse_unit(unit, repeater_.sets());
    constexpr double kFramesIfUnreadable = 15;  // half of a usual GOP
    double frames = parsed.pictures.empty() ? kFramesIfUnreadable : 1;
    for (const h264::Picture& picture : parsed.pictures) {
      frames = std::max(frames, propagation_.frames_reached(picture, parsed.recovery_frame_cnt));
    }
    return importance::spread(frames, importance::kUsualIntraShare);
  }

  std::int64_t pixels() const override { return pixels_; }

 private:
  h264::ParameterSetRepeater repeater_;
  importance::PropagationModel propagation_;
  std::int64_t pixels_ = 0;
};

}  // namespace

std::unique_ptr<Packetizer> make_h264_packetizer() {
  return std::make_unique<H264Packetizer>();
}

}  // namespace triage::transport
