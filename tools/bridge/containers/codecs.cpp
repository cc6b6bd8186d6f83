#include "tools/bridge/containers/codecs.hpp"

#include <gst/pbutils/codec-utils.h>

#include <algorithm>
#include <array>

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr int kOpusRate = 48'000;
constexpr int kAacSamples = 1024;               // in a frame
constexpr std::size_t kAdtsHeader = 7;          // bytes, and two more with a checksum
constexpr std::size_t kLongestAacConfig = 128;  // bytes; most have two

struct CarriedCodec {
  AVCodecID id;
  const char* media_type;
};

constexpr std::array<CarriedCodec, 7> kCarried = {{
    {AV_CODEC_ID_H264, "video/x-h264"},
    {AV_CODEC_ID_HEVC, "video/x-h265"},
    {AV_CODEC_ID_AAC, "audio/mpeg"},
    {AV_CODEC_ID_OPUS, "audio/x-opus"},
    {AV_CODEC_ID_PCM_MULAW, "audio/x-mulaw"},
    {AV_CODEC_ID_PCM_ALAW, "audio/x-alaw"},
    {AV_CODEC_ID_SMPTE_KLV, "meta/x-klv"},
}};

// FFmpeg 5.1 moved the number of channels.
template <typename Parameters>
auto& channels_of(Parameters& codec) {
  if constexpr (requires { codec.ch_layout; }) {
    return codec.ch_layout.nb_channels;
  } else {
    return codec.channels;
  }
}

std::optional<CodedFrame> sound(AVCodecID id, int rate, int channels, std::int64_t samples,
                                ByteView payload) {
  // All that these codecs have. triagesink stops at a format that makes no sense.
  constexpr int kLowestRate = 7350;
  constexpr int kHighestRate = 96'000;
  constexpr int kMostChannels = 8;
  if (rate < kLowestRate || rate > kHighestRate || channels < 1 || channels > kMostChannels) {
    return std::nullopt;
  }
  return CodedFrame{gst::CapsPtr(gst_caps_new_simple(
                        std::ranges::find(kCarried, id, &CarriedCodec::id)->media_type, "rate",
                        G_TYPE_INT, rate, "channels", G_TYPE_INT, channels, nullptr)),
                    Duration(1s) * samples / rate, payload};
}

// The AudioSpecificConfig that an ADTS header stands for.
Bytes config_of_adts(ByteView header) {
  const int object_type = (header[2] >> 6) + 1;
  const int rate_index = (header[2] >> 2) & 15;
  const int layout = (header[2] & 1) << 2 | header[3] >> 6;
  return {static_cast<std::uint8_t>(object_type << 3 | rate_index >> 1),
          static_cast<std::uint8_t>((rate_index & 1) << 7 | layout << 3)};
}

std::optional<CodedFrame> describe_aac(const AVCodecParameters& codec, ByteView frame) {
  const bool is_adts =
      frame.size() > kAdtsHeader + 2 && frame[0] == 0xff && (frame[1] & 0xf6) == 0xf0;
  Bytes config =
      is_adts ? config_of_adts(frame) : to_bytes(ByteView(codec.extradata, codec.extradata_size));
  const bool has_several_blocks = is_adts && (frame[6] & 3) != 0;
  if (config.size() < 2 || config.size() > kLongestAacConfig || has_several_blocks) {
    return std::nullopt;
  }
  // The core's rate, by which frames are counted, even where SBR doubles it.
  const auto rate = static_cast<int>(
      gst_codec_utils_aac_get_sample_rate_from_index((config[0] & 7) << 1 | config[1] >> 7));
  const auto stated = static_cast<int>(gst_codec_utils_aac_get_channels(config.data(), 2));
  std::optional<CodedFrame> coded =
      sound(AV_CODEC_ID_AAC, rate, stated > 0 ? stated : channels_of(codec), kAacSamples,
            is_adts ? frame.subspan(kAdtsHeader + ((frame[1] & 1) == 0 ? 2 : 0)) : frame);
  if (!coded) {
    return std::nullopt;
  }
  gst_caps_set_simple(coded->caps.get(), "mpegversion", G_TYPE_INT, 4, "framed", G_TYPE_BOOLEAN,
                      TRUE, "stream-format", G_TYPE_STRING, "raw", "codec_data", GST_TYPE_BUFFER,
                      gst::make_buffer(std::move(config)).get(), nullptr);
  return coded;
}

// RFC 6716, section 3.1.
int samples_of_opus(ByteView packet) {
  constexpr std::array<int, 4> kSilk = {480, 960, 1920, 2880};
  const int config = packet[0] >> 3;
  const int size = config < 12   ? kSilk[config & 3]
                   : config < 16 ? 480 << (config & 1)
                                 : 120 << (config & 3);
  const int code = packet[0] & 3;
  const int stated = packet.size() > 1 ? packet[1] & 63 : 0;
  return size * (code == 0 ? 1 : code < 3 ? 2 : stated);
}

std::optional<CodedFrame> describe_opus(const AVCodecParameters& codec, ByteView frame) {
  // A transport stream states the channels only in the header that libavformat makes up for it.
  constexpr int kChannelsInHeader = 9;
  const int channels = codec.extradata_size > kChannelsInHeader ? codec.extradata[kChannelsInHeader]
                                                                : channels_of(codec);
  std::optional<CodedFrame> coded =
      channels > 2 ? std::nullopt
                   : sound(AV_CODEC_ID_OPUS, kOpusRate, channels, samples_of_opus(frame), frame);
  if (coded) {
    gst_caps_set_simple(coded->caps.get(), "channel-mapping-family", G_TYPE_INT, 0, nullptr);
  }
  return coded;
}

int integer_in(const GstStructure* fields, const char* name, int usual) {
  gst_structure_get_int(fields, name, &usual);
  return usual;
}

}  // namespace

bool is_carried(AVCodecID codec) {
  return !video::codec_of(codec) && std::ranges::count(kCarried, codec, &CarriedCodec::id) > 0;
}

std::optional<CodedFrame> describe(const AVCodecParameters& codec, ByteView frame) {
  if (frame.empty()) {
    return std::nullopt;
  }
  switch (codec.codec_id) {
    case AV_CODEC_ID_AAC:
      return describe_aac(codec, frame);
    case AV_CODEC_ID_OPUS:
      return describe_opus(codec, frame);
    case AV_CODEC_ID_SMPTE_KLV:
      return CodedFrame{gst::CapsPtr(gst_caps_from_string("meta/x-klv,parsed=true")), {}, frame};
    default:  // G.711
      return sound(codec.codec_id, codec.sample_rate, channels_of(codec),
                   std::ssize(frame) / std::max(channels_of(codec), 1), frame);
  }
}

AVCodecID codec_of(const Track& track) {
  const GstStructure* fields = gst_caps_get_structure(track.caps.get(), 0);
  for (const CarriedCodec& codec : kCarried) {
    // A data track may have any caps, also those of video or sound.
    if (gst_structure_has_name(fields, codec.media_type) &&
        (track.kind == Track::Kind::kData) == (codec.id == AV_CODEC_ID_SMPTE_KLV)) {
      return codec.id;
    }
  }
  return AV_CODEC_ID_NONE;
}

void fill_parameters(const Track& track, AVCodecParameters& codec) {
  const GstStructure* fields = gst_caps_get_structure(track.caps.get(), 0);
  codec.codec_id = codec_of(track);
  codec.codec_type = avcodec_get_type(codec.codec_id);
  if (track.kind == Track::Kind::kVideo) {
    codec.width = integer_in(fields, "width", 0);
    codec.height = integer_in(fields, "height", 0);
  }
  if (track.kind != Track::Kind::kSound) {
    return;
  }
  const bool is_opus = codec.codec_id == AV_CODEC_ID_OPUS;
  codec.sample_rate = is_opus ? kOpusRate : std::max(integer_in(fields, "rate", kOpusRate), 1);
  channels_of(codec) = std::clamp(integer_in(fields, "channels", 2), 1, is_opus ? 2 : 8);
  const GValue* config = gst_structure_get_value(fields, "codec_data");
  if (is_opus) {
    const gst::BufferPtr header(gst_codec_utils_opus_create_header(
        kOpusRate, channels_of(codec), 0, 1, channels_of(codec) - 1, nullptr, 0, 0));
    set_extradata(codec, gst::MappedBuffer(header.get()).bytes());
  } else if (config != nullptr && GST_VALUE_HOLDS_BUFFER(config)) {
    set_extradata(codec, gst::MappedBuffer(gst_value_get_buffer(config)).bytes());
  }
  codec.frame_size = codec.codec_id == AV_CODEC_ID_AAC ? kAacSamples : 0;
}

void set_extradata(AVCodecParameters& codec, ByteView bytes) {
  av_freep(&codec.extradata);
  codec.extradata =
      static_cast<std::uint8_t*>(av_mallocz(bytes.size() + AV_INPUT_BUFFER_PADDING_SIZE));
  if (codec.extradata == nullptr) {
    throw std::bad_alloc();
  }
  std::ranges::copy(bytes, codec.extradata);
  codec.extradata_size = static_cast<int>(bytes.size());
}

}  // namespace triage::bridge
