#include "tools/bridge/containers/muxer.hpp"

#include <algorithm>

#include "core/base/big_endian.hpp"
#include "tools/bridge/containers/codecs.hpp"
#include "tools/bridge/containers/display_matrix.hpp"

namespace triage::bridge {
namespace {

bool is_g711(AVCodecID codec) {
  return codec == AV_CODEC_ID_PCM_MULAW || codec == AV_CODEC_ID_PCM_ALAW;
}

// Each muxer and protocol reads its own. The clock of a transport stream runs 100 ms (in
// microseconds) ahead of decoding, for players' jitter. MP4 is written in fragments, so a crash
// costs only the last.
AvOptions options_of(const Muxer::Settings& settings) {
  constexpr int kVersions = 32;
  Muxer::Options options = {
      {"max_delay", "100000"},
      {"tables_version", std::to_string(settings.version % kVersions)},
      {"mpegts_flags", settings.version > 0 ? "initial_discontinuity" : "0"},
      {"omit_video_pes_length", "0"},
      {"pes_payload_size", "0"},
      {"movflags", "frag_keyframe+delay_moov+default_base_moof"},
      {"frag_duration", "2000000"},
      {"cluster_time_limit", "2000"},
      {"flush_packets", "1"},
  };
  options.insert(options.end(), settings.options.begin(), settings.options.end());
  return AvOptions(options);
}

// Only the muxer knows all that it refuses, such as the kinds of AAC that ADTS has no number for.
bool is_accepted_by(const ContainerFormat& format, const Track& track) {
  constexpr int kPacketSize = 1200;
  const auto discard = [](void* /*owner*/, auto* /*bytes*/, int size) -> int { return size; };
  const IoPtr io = make_io(kPacketSize, nullptr, nullptr, discard);
  io->max_packet_size = kPacketSize;
  try {
    const Muxer trial({{format.inner}, {TrackPtr(TrackPtr(), &track)}}, io.get());
    return true;
  } catch (const AvError&) {
    return false;
  }
}

void add_side_data(AVPacket& packet, AVPacketSideDataType type, ByteView bytes) {
  std::uint8_t* const room = av_packet_new_side_data(&packet, type, bytes.size());
  if (room == nullptr) {
    throw std::bad_alloc();
  }
  std::ranges::copy(bytes, room);
}

// ISO/IEC 13818-1, section 2.12.4.1: one whole access unit of metadata. The demuxer takes it off.
Bytes in_metadata_cell(ByteView unit, std::uint8_t number) {
  constexpr std::uint8_t kWholeAndRandomAccess = 0xdf;
  Bytes cell = {0, number, kWholeAndRandomAccess};
  append_u16(cell, static_cast<std::uint16_t>(unit.size()));
  append(cell, unit);
  return cell;
}

}  // namespace

std::string ContainerFormat::explain_refusal(const Track& track) const {
  const AVCodecID codec = codec_of(track);
  const std::string start = std::string(title) + " cannot carry ";
  if (codec == AV_CODEC_ID_NONE) {
    return start + gst_structure_get_name(track.fields()) +
           ": receive it with triagesrc, or with --data";
  }
  if (codec == AV_CODEC_ID_SMPTE_KLV) {
    return takes_klv ? "" : start + "KLV: add an output of MPEG-TS";
  }
  if (is_g711(codec) ? takes_g711 && is_accepted_by(*this, track) : is_accepted_by(*this, track)) {
    return "";
  }
  const std::string kind = is_g711(codec) ? "G.711"
                           : codec == AV_CODEC_ID_AAC
                               ? "this kind of AAC"
                               : std::string("this ") + avcodec_get_name(codec);
  return start + kind + ": set the source to " + sound + ", or add a .mkv file as an output";
}

Muxer::Muxer(const Settings& settings, AVIOContext* io)
    : format_(settings.format), header_(settings.header), origin_(settings.origin) {
  AVFormatContext* context = nullptr;
  AvError::check(
      avformat_alloc_output_context2(&context, nullptr, format_.name, settings.url.c_str()));
  context_.reset(context);
  context->interrupt_callback = settings.interrupt;
  context->start_time_realtime =
      std::chrono::floor<std::chrono::microseconds>(settings.wall_origin).count();
  std::ranges::for_each(settings.tracks, std::bind_front(&Muxer::add_stream, this));
  if (io == nullptr && (context->oformat->flags & AVFMT_NOFILE) == 0) {
    AvError::check(avio_open2(&io, settings.url.c_str(), AVIO_FLAG_WRITE, &settings.interrupt,
                              options_of(settings).get()));
    opened_.reset(io);
  }
  context->pb = io;
  AvError::check(avformat_write_header(context, options_of(settings).get()));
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
  const video::PacketPtr packet = is_synchronous_klv(*frame.track)
                                      ? make_packet(in_metadata_cell(frame.bytes, target.frames++))
                                      : make_packet(frame.bytes);
  packet->stream_index = target.stream->index;
  // libavformat refuses times that do not rise.
  packet->dts = target.last_dts = std::max(ticks(frame.dts - origin_), target.last_dts + 1);
  packet->pts = std::max(ticks(frame.pts - origin_), packet->dts);
  packet->duration = ticks(frame.duration);
  packet->flags = frame.is_key ? AV_PKT_FLAG_KEY : 0;
  add_details(frame, *packet);
  const int code = av_write_frame(context_.get(), packet.get());
  // The muxer of transport streams would keep a small frame of sound until the next.
  return code >= 0 && format_.is(kTransportStream) ? av_write_frame(context_.get(), nullptr) : code;
}

int Muxer::finish() {
  // The RTP muxer sends a frame of AAC only when it gets the next.
  if (latest_aac_) {
    write(Frame(*latest_aac_));
  }
  return av_write_trailer(context_.get());
}

std::set<int> Muxer::synchronous_klv_pids() const {
  std::set<int> pids;
  for (const auto& [name, stream] : streams_) {
    if (is_synchronous_klv(*stream.track)) {
      pids.insert(stream.stream->id);
    }
  }
  return pids;
}

bool Muxer::is_synchronous_klv(const Track& track) const {
  constexpr std::size_t kMostMendedStreams =
      6;  // whose table fits one packet, where it can be mended
  return klv_form_of(track) == KlvForm::kSynchronous && streams_.size() <= kMostMendedStreams;
}

void Muxer::add_stream(const TrackPtr& track) {
  constexpr int kVideoPid = 0x100;
  const bool is_video = track->kind == Track::Kind::kVideo;
  if (is_video && format_.is(kRtmpFormat) && track->codec() == Codec::kH265 &&
      avformat_query_codec(context_->oformat, AV_CODEC_ID_HEVC, FF_COMPLIANCE_NORMAL) != 1) {
    throw std::runtime_error(
        "RTMP with H.265 needs FFmpeg 6.1: send H.264, or reach that server by RTSP or SRT");
  }
  AVStream* stream = avformat_new_stream(context_.get(), nullptr);
  if (stream == nullptr) {
    throw std::bad_alloc();
  }
  fill_parameters(*track, *stream->codecpar);
  if (is_video && header_) {
    set_extradata(*stream->codecpar, header_->parameter_sets);
    stream->codecpar->width = header_->size.width;
    stream->codecpar->height = header_->size.height;
    if (header_->orientation) {
      set_orientation(*stream, *header_->orientation);
    }
  }
  if (const char* language = gst_structure_get_string(track->fields(), kLanguageField)) {
    av_dict_set(&stream->metadata, "language", language, 0);
  }
  // Tracks keep their PIDs when others are added, the video too, so that a player carries on.
  if (std::string_view(format_.inner) == kTransportStream.name) {
    stream->id = kVideoPid + (is_video ? 0 : stream->index + (streams_.contains("") ? 0 : 1));
  }
  stream->time_base = {1, 90'000};
  streams_[track->name] = {track, stream};
}

void Muxer::add_details(const Frame& frame, AVPacket& packet) {
  constexpr std::uint8_t kPrivateStream = 0xbd;  // with which libavformat writes no timestamp
  if (klv_form_of(*frame.track) == KlvForm::kUntimed) {
    add_side_data(packet, AV_PKT_DATA_MPEGTS_STREAM_ID, {&kPrivateStream, 1});
  }
  // An RTMP server hands the latest header to each viewer who joins.
  if (format_.is(kRtmpFormat) && frame.is_keyframe() &&
      std::exchange(header_, frame.header) != frame.header) {
    add_side_data(packet, AV_PKT_DATA_NEW_EXTRADATA, header_->parameter_sets);
  }
  if (std::string_view(format_.inner) == kRtpFormat.name &&
      codec_of(*frame.track) == AV_CODEC_ID_AAC) {
    latest_aac_ = frame;
  }
}

}  // namespace triage::bridge
