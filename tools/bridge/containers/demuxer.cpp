#include "tools/bridge/containers/demuxer.hpp"

#include <algorithm>
#include <cmath>

#include "net/clock.hpp"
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

bool finds_streams_later(const AVFormatContext& context) {
  return is_transport_stream(context) || (context.ctx_flags & AVFMTCTX_NOHEADER) != 0;
}

// Not a transport stream inside RTP.
bool is_plain_rtp(const AVFormatContext& context) {
  const std::string_view name = context.iformat->name;
  return (name == "rtsp" || name == "sdp") && !finds_streams_later(context);
}

Track::Kind kind_of(const AVCodecParameters& codec) {
  return codec.codec_type == AVMEDIA_TYPE_AUDIO ? Track::Kind::kSound : Track::Kind::kData;
}

}  // namespace

Demuxer::Demuxer(FormatPtr context, Settings settings, Console& console)
    : context_(std::move(context)),
      settings_(std::move(settings)),
      console_(console),
      is_rtp_(is_plain_rtp(*context_)) {
  if (is_rtp_) {
    context_->flags |= AVFMT_FLAG_NOPARSE | AVFMT_FLAG_NOFILLIN;
  }
}

std::optional<Frame> Demuxer::next() {
  const video::PacketPtr packet = video::own(av_packet_alloc());
  while (ready_.empty() && end_code_ >= 0 && !is_crowded()) {
    av_packet_unref(packet.get());
    const int code = av_read_frame(context_.get(), packet.get());
    if (code == AVERROR_EOF && settings_.resumes()) {
      continue;
    }
    end_code_ = code;
    name_latm();
    follow_programme(code < 0);
    packets_since_picture_ += 1;
    if (code >= 0 && programme_) {
      take(*packet);
    } else if (joiner_) {
      joiner_->flush();
      take_joined_pictures();
    }
  }
  if (ready_.empty()) {
    return std::nullopt;
  }
  Frame frame = std::move(ready_.front());
  ready_.pop_front();
  return frame;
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
    if (is_rtp_) {
      joiner_.emplace(stream->codecpar->codec_id);
    }
  }
  for (AVStream* stream : std::span(context_->streams, context_->nb_streams)) {
    const bool is_wanted = !programme_ || stream->index == programme_->video ||
                           std::ranges::count(programme_->others, stream->index) > 0;
    stream->discard = is_wanted ? AVDISCARD_DEFAULT : AVDISCARD_ALL;
  }
  const bool has_seen_all =
      has_ended || !finds_streams_later(*context_) || packets_since_picture_ > kPacketsForTables;
  if (programme_) {
    warn_of_rest();
  } else if (has_seen_all) {
    if (const std::string why = explain_no_programme(*context_, settings_.program); !why.empty()) {
      throw NoVideo(settings_.name + ' ' + why);
    }
  }
}

// libavformat would know and parse it only after probing, which holds all streams back.
void Demuxer::name_latm() {
  constexpr std::uint32_t kLatmStreamType = 0x11;
  for (AVStream* stream : std::span(context_->streams, context_->nb_streams)) {
    if (stream->codecpar->codec_tag == kLatmStreamType && is_transport_stream(*context_)) {
      stream->codecpar->codec_type = AVMEDIA_TYPE_AUDIO;
      stream->codecpar->codec_id = AV_CODEC_ID_AAC_LATM;
    }
  }
}

void Demuxer::warn_of_rest() {
  for (const int index : programme_->rest) {
    if (!warned_.insert(index).second) {
      continue;
    }
    const AVCodecParameters& codec = *context_->streams[index]->codecpar;
    const char* const type = av_get_media_type_string(codec.codec_type);
    const std::string what = codec.codec_id == AV_CODEC_ID_NONE || type == nullptr
                                 ? "an unknown kind"
                                 : avcodec_get_name(codec.codec_id) + (' ' + std::string(type));
    console_.warn(settings_.name + " has a track of " + what +
                  ", which is left out: Triage carries one video, its sound and KLV");
  }
}

void Demuxer::take(const AVPacket& packet) {
  note_details(packet);
  const bool is_video = packet.stream_index == programme_->video;
  if (joiner_) {
    is_video ? joiner_->add(packet) : joiner_->note_other(udp::steady_now());
    take_joined_pictures();
  } else if (is_video) {
    read_picture(ByteView(packet.data, packet.size), packet.pts, packet.dts);
  }
  if (context_->streams[packet.stream_index]->codecpar->codec_id == AV_CODEC_ID_AAC_LATM) {
    take_loas(packet);
  } else if (!is_video) {
    take_other(packet);
  }
}

// A timestamp is that of the first frame that starts in its packet.
void Demuxer::take_loas(const AVPacket& packet) {
  LoasSplitter& loas = sides_[packet.stream_index].loas;
  int place = loas.has_partial() ? -1 : 0;
  for (const Bytes& bytes : loas.add(ByteView(packet.data, packet.size))) {
    const video::PacketPtr frame = make_packet(bytes);
    frame->stream_index = packet.stream_index;
    frame->pts = place++ == 0 ? packet.pts : AV_NOPTS_VALUE;
    take_other(*frame);
  }
}

void Demuxer::take_other(const AVPacket& packet) {
  if (std::optional<Frame> frame = read_other(packet)) {
    ready_.push_back(std::move(*frame));
  }
}

void Demuxer::note_details(const AVPacket& packet) {
  const int index = packet.stream_index;
  for (const AVPacketSideData& data : std::span(packet.side_data, packet.side_data_elems)) {
    const ByteView bytes(data.data, data.size);
    if (data.type == AV_PKT_DATA_PRFT) {
      reported_.insert(index);
      unreported_.erase(index);
    } else if (data.type == AV_PKT_DATA_NEW_EXTRADATA && index == programme_->video) {
      pictures_->configure(bytes);
    } else if (data.type == AV_PKT_DATA_NEW_EXTRADATA) {
      set_extradata(*context_->streams[index]->codecpar, bytes);
    }
  }
  if (is_rtp_ && !reported_.contains(index)) {
    unreported_.insert(index);
  }
}

void Demuxer::take_joined_pictures() {
  while (const std::optional<PictureJoiner::Picture> picture = joiner_->take()) {
    read_picture(picture->bytes, picture->pts, AV_NOPTS_VALUE);
  }
}

void Demuxer::read_picture(ByteView bytes, std::int64_t pts, std::int64_t dts) {
  const AVStream& stream = *context_->streams[programme_->video];
  video::Timing known = {to_time(pts, stream)};
  // For other containers libavformat guesses, and wrongly where there are B pictures.
  if (is_transport_stream(*context_)) {
    known.dts = to_time(dts, stream);
  }
  std::optional<Frame> frame = pictures_->read(bytes, known);
  if (const std::string fault = pictures_->fault(); !fault.empty()) {
    console_.warn(settings_.name + ": " + fault);
  } else if (frame) {
    latest_picture_ = frame->pts;
    packets_since_picture_ = 0;
    ready_.push_back(std::move(*frame));
  }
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
  Side& side = sides_[index];
  std::optional<TrackDescriber::Coded> coded = is_carried(stream.codecpar->codec_id)
                                                   ? side.describer.describe(stream, packet)
                                                   : std::nullopt;
  if (!coded) {
    warn_of_sound(*stream.codecpar);
    return std::nullopt;
  }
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
  return Frame{side.track, std::move(coded->payload), *time, *time, coded->duration};
}

void Demuxer::warn_of_sound(const AVCodecParameters& codec) const {
  const std::string name = avcodec_get_name(codec.codec_id);
  console_.warn(is_carried(codec.codec_id)
                    ? settings_.name + " has " + name +
                          " frames that are left out: they are damaged, have over 8 channels, or "
                          "have come before their configuration"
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
  return kind == Track::Kind::kSound
             ? "audio_" + std::to_string(earlier)
             : "data_" + std::to_string(settings_.first_data_number + earlier);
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
