#include <algorithm>

#include "core/rtp/payload/format.hpp"
#include "core/rtp/payload/nal/payloads.hpp"
#include "core/rtp/wire/rtp.hpp"
#include "core/video/importance/propagation_model.hpp"
#include "core/video/stream/outgoing_nal.hpp"

namespace triage::transport {
namespace {

Unit::Role role_of(video::NalKind kind) {
  using enum video::NalKind;
  switch (kind) {
    case kSlice:
      return Unit::Role::kSlice;
    case kPartition:
      return Unit::Role::kSliceExtension;
    // Without a slice, these would be taken for part of the next picture.
    case kDelimiter:
    case kSei:
    case kPrefix:
    case kSuffixSei:
    case kFiller:
      return Unit::Role::kPreface;
    default:
      return is_parameter_set(kind) ? Unit::Role::kConfiguration : Unit::Role::kOther;
  }
}

std::vector<ByteView> views_of(const auto& units) {
  std::vector<ByteView> views(units.size());
  std::ranges::transform(units, views.begin(), [](const auto& unit) { return unit.bytes; });
  return views;
}

class NalPacketizer final : public Packetizer {
 public:
  Contents take(const SourcePicture& picture, ByteCount mtu, Time now) override {
    codec_ = picture.codec;
    std::vector<video::OutgoingNal> nals =
        video::list_nals(codec_, picture.units, picture.importances);
    Contents contents;
    for (const nal_payload::Layout& layout :
         nal_payload::lay_out(codec_, views_of(nals), mtu - wire::kRtpHeaderSize)) {
      contents.plain_size += wire::wire_size(layout.size);
    }
    repeater_.complete(codec_, nals, now);
    contents.units.reserve(nals.size());
    for (const video::OutgoingNal& nal : nals) {
      contents.units.push_back(
          {nal.bytes, nal.importance, role_of(video::kind_of(codec_, nal.bytes)), nal.is_new_set});
      if (nal.is_new_set) {
        reader_.sets().add(codec_, nal.bytes);
        const std::optional<video::SequenceFormat> format = video::format_in(codec_, nal.bytes);
        pixels_ = format ? static_cast<std::int64_t>(format->coded.area()) : pixels_;
      }
    }
    return contents;
  }

  std::vector<Payload> packetize(std::span<const Unit> units, ByteCount limit) const override {
    const std::vector<ByteView> views = views_of(units);
    std::vector<Payload> payloads;
    payloads.reserve(units.size());
    for (const nal_payload::Layout& layout : nal_payload::lay_out(codec_, views, limit)) {
      // A fragment's range starts after the NAL header.
      const ByteCount skipped(layout.begin > 0 ? static_cast<std::int64_t>(
                                                     layout.begin - video::nal_header_size(codec_))
                                               : 0);
      payloads.push_back({nal_payload::write_payload(codec_, layout, views),
                          units.subspan(layout.first_nal, layout.nal_count), skipped});
    }
    return payloads;
  }

  double error_spread(const SourcePicture& source) override {
    const video::Outline outline =
        reader_.read({{source.units.begin(), source.units.end()}, codec_});
    constexpr double kFramesIfUnreadable = 15;  // half of a usual GOP
    double spread = importance::spread(outline.pictures.empty() ? kFramesIfUnreadable : 1,
                                       importance::kUsualIntraShare);
    for (const video::PictureOutline& picture : outline.pictures) {
      spread = std::max(spread, importance::spread(picture, propagation_.frames_reached(
                                                                picture, outline.recovery_frames)));
    }
    return spread;
  }

  std::int64_t pixels() const override { return pixels_; }

 private:
  Codec codec_ = Codec::kH264;
  video::ParameterSetRepeater repeater_;
  video::OutlineReader reader_;
  importance::PropagationModel propagation_;
  std::int64_t pixels_ = 0;
};

}  // namespace

std::unique_ptr<Packetizer> make_packetizer() {
  return std::make_unique<NalPacketizer>();
}

}  // namespace triage::transport
