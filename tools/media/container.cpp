#include "tools/media/container.hpp"

#include <algorithm>
#include <string_view>

#include "core/video/stream/parameter_sets.hpp"

namespace triage::media {
namespace {

// Null if the stream has no index.
const AVIndexEntry* last_index_entry(AVStream& stream) {
#if LIBAVFORMAT_VERSION_MAJOR >= 59
  const int count = avformat_index_get_entries_count(&stream);
  return count > 0 ? avformat_index_get_entry(&stream, count - 1) : nullptr;
#else
  return stream.nb_index_entries > 0 ? &stream.index_entries[stream.nb_index_entries - 1] : nullptr;
#endif
}

// FFmpeg 4 does not flag raw video as a format without timestamps.
bool has_timestamps(const AVInputFormat& format) {
  return (format.flags & AVFMT_NOTIMESTAMPS) == 0 && std::string_view(format.name) != "h264" &&
         std::string_view(format.name) != "hevc";
}

// What a raw stream says of its own rate. Each version of FFmpeg guesses another: 4 finds a
// few frames too few, and 7 takes 25 a second.
std::optional<Duration> declared_frame_duration(Codec carried, const AVCodecParameters& codec) {
  for (const ByteView nal : video::split_annex_b(ByteView(codec.extradata, codec.extradata_size))) {
    if (const std::optional<video::SequenceFormat> format = video::format_in(carried, nal)) {
      return format->rate.frame_duration();
    }
  }
  return std::nullopt;
}

}  // namespace

AVFormatContext* open_file(const std::filesystem::path& path) {
  // A name is a file's, whatever it looks like, and a playlist may not lead to the network.
  AVDictionary* options = nullptr;
  av_dict_set(&options, "protocol_whitelist", "file", 0);
  AVFormatContext* context = nullptr;
  const int code =
      avformat_open_input(&context, ("file:" + path.string()).c_str(), nullptr, &options);
  av_dict_free(&options);
  if (code == AVERROR_INVALIDDATA || code == AVERROR_EOF) {
    throw FileError(path, "not a video file, or one that is cut short");
  }
  if (code < 0) {
    throw FileError(path, video::error_text(code));
  }
  return context;
}

Container::Container(std::filesystem::path path)
    : path_(std::move(path)), context_(open_file(path_)) {
  avformat_find_stream_info(context_.get(), nullptr);
  const int index = av_find_best_stream(context_.get(), AVMEDIA_TYPE_VIDEO, -1, -1, nullptr, 0);
  // libavformat takes cover art and text files for video.
  if (index < 0 || (context_->streams[index]->disposition & AV_DISPOSITION_ATTACHED_PIC) != 0 ||
      context_->streams[index]->codecpar->codec_id == AV_CODEC_ID_ANSI) {
    throw FileError(path_, "the file has no video");
  }
  stream_ = context_->streams[index];
  frame_duration_ = find_frame_duration();
}

Duration Container::find_frame_duration() const {
  constexpr double kUsualRate = 25;  // frames a second, as in FFmpeg, where none is credible
  if (carried_codec() && !has_timestamps(*context_->iformat)) {
    if (const std::optional<Duration> declared =
            declared_frame_duration(*carried_codec(), codec())) {
      return *declared;
    }
  }
  const AVRational rate =
      stream_->avg_frame_rate.num > 0 ? stream_->avg_frame_rate : stream_->r_frame_rate;
  const double per_second = rate.den > 0 ? av_q2d(rate) : 0;
  return from_seconds(1 / (per_second >= 0.1 && per_second <= 1000 ? per_second : kUsualRate));
}

std::optional<Time> Container::to_time(std::int64_t timestamp) const {
  if (timestamp == AV_NOPTS_VALUE || !has_timestamps(*context_->iformat)) {
    return std::nullopt;
  }
  const std::int64_t origin = stream_->start_time == AV_NOPTS_VALUE ? 0 : stream_->start_time;
  return Time(Duration(av_rescale_q(timestamp - origin, stream_->time_base, {1, std::nano::den})));
}

video::PacketPtr Container::next() {
  video::PacketPtr packet = video::own(av_packet_alloc());
  while (av_read_frame(context_.get(), packet.get()) >= 0) {
    const double end = static_cast<double>(std::max(packet->pts, packet->dts)) +
                       static_cast<double>(packet->duration);
    end_seconds_ =
        std::max(end_seconds_, end * av_q2d(context_->streams[packet->stream_index]->time_base));
    if (packet->stream_index == stream_->index) {
      ++packets_;
      return packet;
    }
    av_packet_unref(packet.get());
  }
  check_complete();
  return nullptr;
}

void Container::check_complete() const {
  if (packets_ == 0) {
    throw FileError(path_, "the file has no video, or is cut short before its first picture");
  }
  const AVIndexEntry* last = last_index_entry(*stream_);
  const std::int64_t size = context_->pb == nullptr ? -1 : avio_size(context_->pb);
  const bool lacks_indexed_data = last != nullptr && size > 0 && last->pos + last->size > size;
  // Some containers keep their index at the end, but their duration at the start.
  const double declared = context_->duration_estimation_method == AVFMT_DURATION_FROM_STREAM
                              ? static_cast<double>(context_->duration) / AV_TIME_BASE
                              : 0;
  const bool ends_early =  // by more than a last packet of unknown length, in seconds
      (stream_->nb_frames == 0 || packets_ < stream_->nb_frames) && end_seconds_ > 0 &&
      end_seconds_ + std::max(0.25, 3 * to_seconds(frame_duration())) < declared;
  if (lacks_indexed_data || ends_early) {
    throw FileError(path_, "the file is cut short after " + std::to_string(packets_) + " pictures");
  }
}

}  // namespace triage::media
