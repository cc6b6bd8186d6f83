#include "tools/media/coded_file.hpp"

#include <utility>

namespace triage::media {

CodedFile::CodedFile(const std::filesystem::path& path) : container_(path) {
  const AVCodecParameters& codec = container_.codec();
  if (!container_.carried_codec()) {
    throw FileError(path, std::string("the video is ") + avcodec_get_name(codec.codec_id) +
                              ", not H.264 or H.265");
  }
  codec_ = *container_.carried_codec();
  splitter_ = video::UnitSplitter(codec_);
  timestamper_.set_frame_duration(frame_duration());
  configuration_ =
      video::parse_decoder_configuration(codec_, ByteView(codec.extradata, codec.extradata_size));
  for (const Bytes& nal : configuration_.value_or(video::DecoderConfiguration()).parameter_sets) {
    splitter_.push(nal);
  }
}

std::optional<video::TimedUnit> CodedFile::next() {
  while (ready_.empty() && !ended_) {
    read_packet();
  }
  if (ready_.empty()) {
    return std::nullopt;
  }
  video::TimedUnit unit = std::move(ready_.front());
  ready_.pop_front();
  return unit;
}

void CodedFile::read_packet() {
  const video::PacketPtr packet = container_.next();
  if (!packet) {
    add(splitter_.finish());
    ended_ = true;
    return;
  }
  video::Timing timing = {container_.to_time(packet->pts), container_.to_time(packet->dts)};
  const ByteView bytes(packet->data, packet->size);
  for (const ByteView nal : configuration_
                                ? video::split_length_prefixed(bytes, configuration_->length_size)
                                : video::split_annex_b(bytes)) {
    add(splitter_.push(to_bytes(nal)));
    if (video::kind_of(codec_, nal) == video::NalKind::kSlice && !open_timing_.pts) {
      open_timing_ = std::exchange(timing, {});
    }
  }
}

void CodedFile::add(std::optional<video::AccessUnit> unit) {
  if (!unit) {
    return;
  }
  const video::Outline outline = reader_.read(*unit);
  if (const std::optional<std::string> fault = reader_.sets().oversized()) {
    throw FileError(container_.path(), *fault);
  }
  ready_.push_back(
      {std::move(*unit), timestamper_.stamp(outline, std::exchange(open_timing_, {}))});
}

}  // namespace triage::media
