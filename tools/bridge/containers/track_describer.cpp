#include "tools/bridge/containers/track_describer.hpp"

#include <gst/pbutils/pbutils.h>

#include "core/base/big_endian.hpp"
#include "core/rtp/track/track_payload.hpp"
#include "tools/bridge/containers/codecs.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;
using Coded = TrackDescriber::Coded;

constexpr std::size_t kLongestAacConfig = 128;  // bytes; most have two

std::optional<Coded> sound(AVCodecID id, int rate, int channels, Duration duration,
                           ByteView payload) {
  // All that these codecs have. triagesink stops at a format that makes no sense.
  constexpr int kLowestRate = 7350;
  constexpr int kHighestRate = 96'000;
  if (rate < kLowestRate || rate > kHighestRate || channels < 1 || channels > kMostChannels) {
    return std::nullopt;
  }
  return Coded{gst::CapsPtr(gst_caps_new_simple(media_type_of(id), "rate", G_TYPE_INT, rate,
                                                "channels", G_TYPE_INT, channels, nullptr)),
               duration, to_bytes(payload)};
}

// The header that libavformat has, or makes up for a transport stream, maps the channels.
std::optional<Coded> describe_opus(const AVCodecParameters& codec, ByteView frame) {
  constexpr int kShortestHeader = 19;
  std::optional<Coded> coded =
      sound(AV_CODEC_ID_OPUS, kOpusRate, std::clamp(channels_of(codec), 1, 2),
            transport::opus_duration(frame), frame);
  gst_caps_set_simple(coded->caps.get(), "channel-mapping-family", G_TYPE_INT, 0, nullptr);
  if (codec.extradata_size < kShortestHeader) {
    return channels_of(codec) <= 2 ? std::move(coded) : std::nullopt;
  }
  guint8 channels = 0;
  guint8 family = 0;
  guint8 streams = 0;
  guint8 coupled = 0;
  std::array<guint8, 256> mapping{};
  const gst::BufferPtr header =
      gst::make_buffer(to_bytes(ByteView(codec.extradata, codec.extradata_size)));
  if (!gst_codec_utils_opus_parse_header(header.get(), nullptr, &channels, &family, &streams,
                                         &coupled, mapping.data(), nullptr, nullptr) ||
      channels > kMostChannels) {
    return std::nullopt;
  }
  coded->caps.reset(gst_codec_utils_opus_create_caps(kOpusRate, channels, family, streams, coupled,
                                                     mapping.data()));
  return coded->caps ? std::move(coded) : std::nullopt;
}

Coded describe_klv(const AVPacket& packet) {
  constexpr std::uint8_t kMetadataStreamId = 0xfc;
  const std::uint8_t* id = av_packet_get_side_data(&packet, AV_PKT_DATA_MPEGTS_STREAM_ID, nullptr);
  const KlvForm form = packet.pts == AV_NOPTS_VALUE                ? KlvForm::kUntimed
                       : id != nullptr && *id == kMetadataStreamId ? KlvForm::kSynchronous
                                                                   : KlvForm::kAsynchronous;
  return {klv_caps(form), {}, to_bytes(ByteView(packet.data, packet.size))};
}

}  // namespace

std::optional<Coded> TrackDescriber::describe(const AVStream& stream, const AVPacket& packet) {
  const AVCodecParameters& codec = *stream.codecpar;
  const ByteView frame(packet.data, packet.size);
  if (frame.empty()) {
    return std::nullopt;
  }
  std::optional<Coded> coded;
  switch (codec.codec_id) {
    case AV_CODEC_ID_SMPTE_KLV:
      return describe_klv(packet);
    case AV_CODEC_ID_AAC:
    case AV_CODEC_ID_AAC_LATM:
      coded = describe_aac(codec, frame);
      break;
    case AV_CODEC_ID_OPUS:
      coded = describe_opus(codec, frame);
      break;
    case AV_CODEC_ID_PCM_ALAW:
    case AV_CODEC_ID_PCM_MULAW:
      coded = sound(codec.codec_id, codec.sample_rate, channels_of(codec),
                    Duration(1s) * (packet.size / std::max(channels_of(codec), 1)) /
                        std::max(codec.sample_rate, 1),
                    frame);
      break;
    default:
      coded = describe_broadcast_sound(codec.codec_id, frame);
  }
  const AVDictionaryEntry* entry = av_dict_get(stream.metadata, "language", nullptr, 0);
  // ISO 639-2. A track of two languages has both, with a comma.
  const std::string language = std::string(entry != nullptr ? entry->value : "").substr(0, 7);
  if (coded && !language.empty() && language != "und" && g_str_is_ascii(language.c_str())) {
    gst_caps_set_simple(coded->caps.get(), kLanguageField, G_TYPE_STRING, language.c_str(),
                        nullptr);
  }
  return coded;
}

std::optional<Coded> TrackDescriber::describe_aac(const AVCodecParameters& codec, ByteView frame) {
  std::optional<RawAac> raw;
  if (codec.codec_id == AV_CODEC_ID_AAC_LATM) {
    raw = aac_.unwrap_latm(frame);
  } else if (AacUnwrapper::is_adts(frame)) {
    raw = aac_.unwrap_adts(frame);
  } else {
    raw = {to_bytes(ByteView(codec.extradata, codec.extradata_size)), to_bytes(frame)};
  }
  if (!raw || raw->config.size() < 2 || raw->config.size() > kLongestAacConfig) {
    return std::nullopt;
  }
  const std::optional<Shape>& shape =
      shape_of(AV_CODEC_ID_AAC, raw->config, raw->config, raw->payload);
  if (!shape) {
    return std::nullopt;
  }
  // The caps have the core's rate and channels, even where SBR and PS double them.
  const auto stated_rate = static_cast<int>(
      gst_codec_utils_aac_get_sample_rate_from_index(read_u16(raw->config, 0) >> 7 & 15));
  const auto stated_channels =
      static_cast<int>(gst_codec_utils_aac_get_channels(raw->config.data(), 2));
  const bool has_long_type = raw->config[0] >> 3 == 31;
  std::optional<Coded> coded =
      sound(AV_CODEC_ID_AAC, stated_rate > 0 && !has_long_type ? stated_rate : shape->rate,
            stated_channels > 0 && !has_long_type ? stated_channels : shape->channels,
            shape->duration, raw->payload);
  if (coded) {
    gst_caps_set_simple(coded->caps.get(), "mpegversion", G_TYPE_INT, 4, "framed", G_TYPE_BOOLEAN,
                        TRUE, "stream-format", G_TYPE_STRING, "raw", "codec_data", GST_TYPE_BUFFER,
                        gst::make_buffer(std::move(raw->config)).get(), nullptr);
  }
  return coded;
}

std::optional<Coded> TrackDescriber::describe_broadcast_sound(AVCodecID codec, ByteView frame) {
  constexpr std::size_t kHeaderSize = 8;
  if (frame.size() < kHeaderSize) {
    return std::nullopt;
  }
  const bool is_ac3 = codec == AV_CODEC_ID_AC3;
  const int layer = 4 - (frame[1] >> 1 & 3);
  // The bits of the header that give the rate and the channels. Over RTP, a packet may have several
  // frames, so its size counts too.
  Bytes key = is_ac3 ? Bytes{frame[4], frame[6]} : Bytes{frame[1], frame[2], frame[3]};
  append_u16(key, static_cast<std::uint16_t>(frame.size()));
  const AVCodecID id = is_ac3 ? codec : layer == 3 ? AV_CODEC_ID_MP3 : AV_CODEC_ID_MP2;
  const std::optional<Shape>& shape = shape_of(id, key, {}, frame);
  std::optional<Coded> coded =
      shape ? sound(id, shape->rate, shape->channels, shape->duration, frame) : std::nullopt;
  if (coded && is_ac3) {
    gst_caps_set_simple(coded->caps.get(), "framed", G_TYPE_BOOLEAN, TRUE, "alignment",
                        G_TYPE_STRING, "frame", nullptr);
  } else if (coded) {
    gst_caps_set_simple(coded->caps.get(), "mpegversion", G_TYPE_INT, 1, "layer", G_TYPE_INT, layer,
                        "parsed", G_TYPE_BOOLEAN, TRUE, nullptr);
  }
  return coded;
}

const std::optional<TrackDescriber::Shape>& TrackDescriber::shape_of(AVCodecID codec,
                                                                     const Bytes& key,
                                                                     ByteView config,
                                                                     ByteView frame) {
  if (std::exchange(key_, key) == key && shape_) {
    return shape_;
  }
  shape_.reset();
  const AVCodec* kind = avcodec_find_decoder(codec);
  const video::CodecPtr decoder = video::own(avcodec_alloc_context3(kind));
  const video::PacketPtr packet = make_packet(frame);
  const video::FramePtr samples = video::own(av_frame_alloc());
  set_extradata(*decoder, config);
  if (avcodec_open2(decoder.get(), kind, nullptr) < 0 ||
      avcodec_send_packet(decoder.get(), packet.get()) < 0) {
    return shape_;
  }
  while (avcodec_receive_frame(decoder.get(), samples.get()) >= 0 && samples->sample_rate > 0) {
    const Duration earlier = shape_ ? shape_->duration : Duration();
    shape_ = {samples->sample_rate, channels_of(*decoder),
              earlier + Duration(1s) * samples->nb_samples / samples->sample_rate};
  }
  return shape_;
}

}  // namespace triage::bridge
