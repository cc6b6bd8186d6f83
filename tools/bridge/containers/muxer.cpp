#include "tools/bridge/containers/muxer.hpp"

#include <algorithm>

#include "tools/bridge/containers/codecs.hpp"

namespace triage::bridge {
namespace {

bool is_g711(AVCodecID codec) {
  return codec == AV_CODEC_ID_PCM_MULAW || codec == AV_CODEC_ID_PCM_ALAW;
}

int write_header(AVFormatContext& context, int version) {
  constexpr int kVersions = 32;
  const std::string tables = std::to_string(version % kVersions);
  // Each muxer reads its own. The clock of a transport stream runs 100 ms (in microseconds) ahead
  // of decoding, for players' jitter. MP4 is written in fragments, so a crash costs only the last.
  AvOptions options = {
      {"max_delay", "100000"},
      {"tables_version", tables.c_str()},
      {"mpegts_flags", version > 0 ? "initial_discontinuity" : "0"},
      {"omit_video_pes_length", "0"},
      {"pes_payload_size", "0"},
      {"movflags", "frag_keyframe+delay_moov+default_base_moof"},
      {"frag_duration", "2000000"},
      {"cluster_time_limit", "2000"},
      {"flush_packets", "1"},
  };
  return avformat_write_header(&context, options.get());
}

}  // namespace

bool ContainerFormat::takes(const Track& track) const {
  const AVCodecID codec = codec_of(track);
  return codec != AV_CODEC_ID_NONE && (takes_g711 || !is_g711(codec)) &&
         (takes_klv || codec != AV_CODEC_ID_SMPTE_KLV);
}

std::string ContainerFormat::explain_refusal(const Track& track) const {
  const AVCodecID codec = codec_of(track);
  const std::string start = track.name + " is left out, since " + title + " cannot carry ";
  if (is_g711(codec)) {
    return start + "G.711: set the source to AAC or Opus, or write a .mkv file";
  }
  if (codec == AV_CODEC_ID_SMPTE_KLV) {
    return start + "KLV: write a .ts file";
  }
  return start + gst_structure_get_name(gst_caps_get_structure(track.caps.get(), 0)) +
         ": receive it with triagesrc";
}

Muxer::Muxer(const Settings& settings, AVIOContext* io) : origin_(settings.origin) {
  AVFormatContext* context = nullptr;
  avformat_alloc_output_context2(&context, nullptr, settings.format.name, nullptr);
  context_.reset(context);
  if (context == nullptr) {
    throw std::runtime_error(std::string("this libavformat cannot write ") + settings.format.title);
  }
  context->pb = io;
  // Tracks keep their PIDs when others are added, the video too, so that a player carries on.
  constexpr int kVideoPid = 0x100;
  int last_pid = kVideoPid;
  for (const TrackPtr& track : settings.tracks) {
    AVStream* stream = avformat_new_stream(context, nullptr);
    if (stream == nullptr) {
      throw std::bad_alloc();
    }
    fill_parameters(*track, *stream->codecpar);
    if (track->kind == Track::Kind::kVideo) {
      set_extradata(*stream->codecpar, settings.parameter_sets);
    }
    stream->id = track->kind == Track::Kind::kVideo ? kVideoPid : ++last_pid;
    stream->time_base = {1, 90'000};
    streams_[track->name] = {track, stream};
  }
  if (const int code = write_header(*context, settings.version); code < 0) {
    throw std::runtime_error(std::string("cannot start ") + settings.format.title + ": " +
                             video::error_text(code));
  }
}

bool Muxer::has(const Track& track) const {
  const auto found = streams_.find(track.name);
  // Video states its own format, in every container, though not its codec.
  return found != streams_.end() &&
         ((track.kind == Track::Kind::kVideo && track.codec() == found->second.track->codec()) ||
          found->second.track.get() == &track ||
          gst_caps_is_equal(found->second.track->caps.get(), track.caps.get()));
}

int Muxer::write(const Frame& frame) {
  Stream& target = streams_.at(frame.track->name);
  const auto ticks = [&](Duration time) {
    return av_rescale_q(time.count(), {1, std::nano::den}, target.stream->time_base);
  };
  const video::PacketPtr packet = video::own(av_packet_alloc());
  if (av_new_packet(packet.get(), static_cast<int>(frame.bytes.size())) < 0) {
    throw std::bad_alloc();
  }
  std::ranges::copy(frame.bytes, packet->data);
  packet->stream_index = target.stream->index;
  // libavformat refuses times that do not rise.
  packet->dts = target.last_dts = std::max(ticks(frame.dts - origin_), target.last_dts + 1);
  packet->pts = std::max(ticks(frame.pts - origin_), packet->dts);
  packet->duration = ticks(frame.duration);
  packet->flags = frame.is_key ? AV_PKT_FLAG_KEY : 0;
  const int code = av_write_frame(context_.get(), packet.get());
  // The muxer of transport streams would keep a small frame of sound until the next.
  const bool is_live = std::string_view(context_->oformat->name) == kTransportStream.name;
  return code >= 0 && is_live ? av_write_frame(context_.get(), nullptr) : code;
}

int Muxer::finish() {
  return av_write_trailer(context_.get());
}

}  // namespace triage::bridge
