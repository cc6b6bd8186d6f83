#include "tools/bridge/containers/demuxer.hpp"

#include <algorithm>
#include <cmath>

#include "tools/bridge/containers/codecs.hpp"

namespace triage::bridge {
namespace {

// All tables of a transport stream come within half a second, in which even a multiplex of several
// programmes has fewer frames.
constexpr int kPacketsForTables = 150;
constexpr unsigned kMostStreams = 256;   // libavformat never forgets one, so a run ends there
constexpr std::size_t kMostTracks = 16;  // beside the video, as on triagesink
constexpr int kLongestData = 65'536;     // bytes, as on triagesink

bool is_transport_stream(const AVFormatContext& context) {
  return std::string_view(context.iformat->name) == "mpegts";
}

Track::Kind kind_of(const AVCodecParameters& codec) {
  return codec.codec_type == AVMEDIA_TYPE_AUDIO ? Track::Kind::kSound : Track::Kind::kData;
}

}  // namespace

Demuxer::Demuxer(FormatPtr context, Settings settings, Console& console)
    : context_(std::move(context)), settings_(std::move(settings)), console_(console) {}

std::optional<Frame> Demuxer::next() {
  const video::PacketPtr packet = video::own(av_packet_alloc());
  while (!is_crowded()) {
    av_packet_unref(packet.get());
    end_code_ = av_read_frame(context_.get(), packet.get());
    follow_programme(end_code_ < 0);
    if (end_code_ < 0) {
      break;
    }
    ++packets_since_picture_;
    if (!programme_) {
      continue;
    }
    if (std::optional<Frame> frame = packet->stream_index == programme_->video
                                         ? read_picture(*packet)
                                         : read_other(*packet)) {
      return frame;
    }
  }
  return std::nullopt;
}

bool Demuxer::has_sound() const {
  return programme_ && std::ranges::any_of(programme_->others, [this](int index) {
           const AVCodecParameters& codec = *context_->streams[index]->codecpar;
           return kind_of(codec) == Track::Kind::kSound && is_carried(codec.codec_id);
         });
}

bool Demuxer::is_crowded() const {
  return std::max(context_->nb_streams, context_->nb_programs) > kMostStreams;
}

// A transport stream's tables may change at any packet.
void Demuxer::follow_programme(bool has_ended) {
  const std::optional<int> video = programme_ ? std::optional(programme_->video) : std::nullopt;
  programme_ = choose_programme(*context_, settings_.program, video);
  if (const AVStream* stream = programme_ ? context_->streams[programme_->video] : nullptr;
      stream != nullptr && (programme_->video != video ||
                            pictures_->codec() != video::codec_of(stream->codecpar->codec_id))) {
    pictures_.emplace(*stream);
  }
  for (AVStream* stream : std::span(context_->streams, context_->nb_streams)) {
    const bool is_wanted = !programme_ || stream->index == programme_->video ||
                           std::ranges::count(programme_->others, stream->index) > 0;
    stream->discard = is_wanted ? AVDISCARD_DEFAULT : AVDISCARD_ALL;
  }
  const bool has_seen_all =
      has_ended || !is_transport_stream(*context_) || packets_since_picture_ > kPacketsForTables;
  if (!programme_ && has_seen_all) {
    if (const std::string why = explain_no_programme(*context_, settings_.program); !why.empty()) {
      throw NoVideo(settings_.name + ' ' + why);
    }
  }
}

std::optional<Frame> Demuxer::read_picture(const AVPacket& packet) {
  const AVStream& stream = *context_->streams[packet.stream_index];
  video::Timing known = {to_time(packet.pts, stream)};
  // For other containers libavformat guesses, and wrongly where there are B pictures.
  if (is_transport_stream(*context_)) {
    known.dts = to_time(packet.dts, stream);
  }
  std::optional<Frame> frame = pictures_->read(ByteView(packet.data, packet.size), known);
  if (const std::string fault = pictures_->fault(); !fault.empty()) {
    console_.warn(settings_.name + ": " + fault);
    return std::nullopt;
  }
  if (frame) {
    latest_picture_ = frame->pts;
    packets_since_picture_ = 0;
  }
  return frame;
}

std::optional<Frame> Demuxer::read_other(const AVPacket& packet) {
  const int index = packet.stream_index;
  const AVStream& stream = *context_->streams[index];
  const Track::Kind kind = kind_of(*stream.codecpar);
  const auto place = std::ranges::find(programme_->others, index);
  if (place == programme_->others.end()) {
    return std::nullopt;
  }
  if (static_cast<std::size_t>(place - programme_->others.begin()) >= kMostTracks ||
      packet.size > kLongestData) {
    console_.warn(settings_.name +
                  " has sound or data that is left out: keep to 16 tracks, and "
                  "to 64 KiB a frame");
    return std::nullopt;
  }
  const ByteView bytes(packet.data, packet.size);
  std::optional<CodedFrame> coded =
      is_carried(stream.codecpar->codec_id) ? describe(*stream.codecpar, bytes) : std::nullopt;
  if (!coded) {
    warn_of_sound(*stream.codecpar);
    return std::nullopt;
  }
  Side& side = sides_[index];
  if (const std::string name = name_of(index, kind);
      !side.track || side.track->name != name ||
      !gst_caps_is_equal(side.track->caps.get(), coded->caps.get())) {
    side.track = std::make_shared<Track>(Track{kind, name, std::move(coded->caps)});
  }
  // Only the first frame of sound in a PES packet has a time, and asynchronous KLV has none.
  std::optional<Time> time = to_time(packet.pts, stream);
  if (!time) {
    time = kind == Track::Kind::kSound ? side.next_time : latest_picture_.value_or(Time());
  }
  if (!time) {
    return std::nullopt;
  }
  side.next_time = *time + coded->duration;
  return Frame{side.track, to_bytes(coded->payload), *time, *time, coded->duration};
}

void Demuxer::warn_of_sound(const AVCodecParameters& codec) const {
  const std::string name = avcodec_get_name(codec.codec_id);
  console_.warn(is_carried(codec.codec_id)
                    ? settings_.name + " has " + name +
                          " frames that are left out: they are "
                          "damaged, or have a layout of channels that Triage does not carry"
                    : settings_.name + " has " + name +
                          " sound, which is left out: set the "
                          "encoder to AAC or Opus (in FFmpeg, -c:a aac)");
}

std::string Demuxer::name_of(int index, Track::Kind kind) const {
  const auto earlier = std::count_if(
      programme_->others.begin(), std::ranges::find(programme_->others, index), [&](int other) {
        const AVCodecParameters& codec = *context_->streams[other]->codecpar;
        return kind_of(codec) == kind && is_carried(codec.codec_id);
      });
  return (kind == Track::Kind::kSound ? "audio_" : "data_") + std::to_string(earlier);
}

std::optional<Time> Demuxer::to_time(std::int64_t timestamp, const AVStream& stream) {
  constexpr double kFarthest = 1e9;  // seconds; sums of a few such still fit a Duration
  if (timestamp == AV_NOPTS_VALUE || (context_->iformat->flags & AVFMT_NOTIMESTAMPS) != 0 ||
      stream.time_base.den <= 0) {
    return std::nullopt;
  }
  const double stated = static_cast<double>(timestamp) * av_q2d(stream.time_base);
  origin_ = origin_.value_or(stated);
  double seconds = stated - *origin_;
  if (is_transport_stream(*context_)) {
    constexpr double kWrap = 0x1p33 / 90'000;  // seconds: 26.5 hours
    const double near = to_seconds(latest_picture_.value_or(Time()).time_since_epoch());
    seconds += kWrap * std::round((near - seconds) / kWrap);
  }
  return Time(from_seconds(std::clamp(seconds, -kFarthest, kFarthest)));
}

}  // namespace triage::bridge
