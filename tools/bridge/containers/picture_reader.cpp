#include "tools/bridge/containers/picture_reader.hpp"

#include "tools/bridge/containers/display_matrix.hpp"

#include <utility>

namespace triage::bridge {

PictureReader::PictureReader(Codec codec)
    : codec_(codec), track_(std::make_shared<Track>(Track{.caps = gst::picture_caps(codec)})) {}

PictureReader::PictureReader(const AVStream& stream)
    : PictureReader(video::codec_of(stream.codecpar->codec_id).value()) {
  orientation_ = orientation_of(stream);
  configure(ByteView(stream.codecpar->extradata, stream.codecpar->extradata_size));
}

void PictureReader::configure(ByteView extradata) {
  if (auto configuration = video::parse_decoder_configuration(codec_, extradata)) {
    length_size_ = configuration->length_size;
    outside_sets_ = std::move(configuration->parameter_sets);
  } else {
    outside_sets_ = video::read_annex_b(extradata, codec_).nals;
  }
}

std::optional<Frame> PictureReader::read(ByteView packet, const video::Timing& known) {
  const video::AccessUnit unit = split(packet);
  if (unit.nals.empty()) {
    return std::nullopt;
  }
  const video::Outline outline = reader_.read(unit);
  const video::Timing timing = timestamper_.stamp(outline, known);
  const Time derived = decoding_times_.next(outline, *timing.pts);
  // No picture is decoded after it is shown, or seconds before.
  constexpr Duration kLongestLead = std::chrono::seconds(5);
  const bool is_dts_sound =
      known.dts && known.dts <= timing.pts && *timing.pts - *known.dts < kLongestLead;
  return Frame{track_,           video::to_annex_b(unit),
               *timing.pts,      is_dts_sound ? *known.dts : derived,
               *timing.duration, video::is_keyframe(unit) || outline.recovery_frames};
}

video::AccessUnit PictureReader::split(ByteView packet) {
  video::AccessUnit unit = {.codec = codec_};
  for (const ByteView nal : length_size_ ? video::split_length_prefixed(packet, *length_size_)
                                         : video::split_annex_b(packet)) {
    unit.nals.push_back(to_bytes(nal));
  }
  if (!unit.nals.empty()) {
    video::insert_parameter_sets(unit, std::exchange(outside_sets_, {}));
  }
  // Only the video itself crosses the link. Decoders take the message for its one picture.
  const auto is_orientation = [&](ByteView nal) {
    return unit.kind_of(nal) == video::NalKind::kSei && video::find_orientation(codec_, nal);
  };
  if (orientation_ && !unit.nals.empty() && std::ranges::none_of(unit.nals, is_orientation)) {
    video::insert_sei(unit, video::make_orientation_sei(codec_, *orientation_));
  }
  return unit;
}

}  // namespace triage::bridge
