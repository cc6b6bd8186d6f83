#include "tools/bridge/containers/picture_reader.hpp"

#include <utility>

namespace triage::bridge {

PictureReader::PictureReader(const AVStream& stream)
    : track_(std::make_shared<Track>(
          Track{.caps = gst::CapsPtr(gst_caps_from_string(gst::kPictureCaps))})) {
  const ByteView extradata(stream.codecpar->extradata, stream.codecpar->extradata_size);
  if (auto configuration = h264::parse_decoder_configuration(extradata)) {
    length_size_ = configuration->length_size;
    outside_sets_ = std::move(configuration->parameter_sets);
  } else {
    outside_sets_ = h264::read_annex_b(extradata).nals;
  }
}

std::optional<Frame> PictureReader::read(ByteView packet, const h264::Timing& known) {
  const h264::AccessUnit unit = split(packet);
  if (unit.nals.empty()) {
    return std::nullopt;
  }
  const h264::ParsedUnit parsed = h264::parse_unit(unit, sets_);
  const h264::Timing timing = timestamper_.stamp(parsed, known);
  const Time derived = decoding_times_.next(parsed, *timing.pts);
  // No picture is decoded after it is shown, or seconds before.
  constexpr Duration kLongestLead = std::chrono::seconds(5);
  const bool is_dts_sound =
      known.dts && known.dts <= timing.pts && *timing.pts - *known.dts < kLongestLead;
  return Frame{track_,           h264::to_annex_b(unit),
               *timing.pts,      is_dts_sound ? *known.dts : derived,
               *timing.duration, h264::has_idr(unit)};
}

h264::AccessUnit PictureReader::split(ByteView packet) {
  h264::AccessUnit unit;
  for (const ByteView nal : length_size_ ? h264::split_length_prefixed(packet, *length_size_)
                                         : h264::split_annex_b(packet)) {
    unit.nals.push_back(to_bytes(nal));
  }
  if (!unit.nals.empty()) {
    h264::insert_parameter_sets(unit, std::exchange(outside_sets_, {}));
  }
  return unit;
}

}  // namespace triage::bridge
