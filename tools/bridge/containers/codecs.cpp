#include "tools/bridge/containers/codecs.hpp"

#include <gst/pbutils/pbutils.h>

#include <algorithm>
#include <array>

namespace triage::bridge {
namespace {

struct CarriedCodec {
  AVCodecID id;
  const char* media_type;
  int frame_samples = 0;  // as most streams have it
};
constexpr auto kCarried = std::to_array<CarriedCodec>({
    {AV_CODEC_ID_H264, "video/x-h264"},
    {AV_CODEC_ID_HEVC, "video/x-h265"},
    {AV_CODEC_ID_AAC, "audio/mpeg", 1024},
    {AV_CODEC_ID_AAC_LATM, "audio/mpeg"},
    {AV_CODEC_ID_MP2, "audio/mpeg", 1152},
    {AV_CODEC_ID_MP3, "audio/mpeg", 1152},
    {AV_CODEC_ID_AC3, "audio/x-ac3", 1536},
    {AV_CODEC_ID_OPUS, "audio/x-opus"},
    {AV_CODEC_ID_PCM_MULAW, "audio/x-mulaw"},
    {AV_CODEC_ID_PCM_ALAW, "audio/x-alaw"},
    {AV_CODEC_ID_SMPTE_KLV, "meta/x-klv"},
});

constexpr const char* kKlvFormField = "ts-form";
constexpr const char* kSynchronousName = "synchronous";
constexpr const char* kUntimedName = "untimed";

int integer_in(const GstStructure* fields, const char* name, int usual) {
  gst_structure_get_int(fields, name, &usual);
  return usual;
}

// Without its header, a muxer refuses the track.
void fill_opus_header(const Track& track, AVCodecParameters& codec) {
  guint8 channels = 0;
  guint8 family = 0;
  guint8 streams = 0;
  guint8 coupled = 0;
  std::array<guint8, 256> mapping{};
  const gst::CapsPtr caps(gst_caps_copy(track.caps.get()));
  gst_caps_set_simple(caps.get(), "channel-mapping-family", G_TYPE_INT,
                      integer_in(track.fields(), "channel-mapping-family", 0), nullptr);
  if (!gst_codec_utils_opus_parse_caps(caps.get(), nullptr, &channels, &family, &streams, &coupled,
                                       mapping.data())) {
    return;
  }
  const gst::BufferPtr header(gst_codec_utils_opus_create_header(
      kOpusRate, channels, family, streams, coupled, mapping.data(), 0, 0));
  if (header) {
    set_extradata(codec, gst::MappedBuffer(header.get()).bytes());
  }
}

}  // namespace

bool is_carried(AVCodecID codec) {
  return !video::codec_of(codec) && std::ranges::count(kCarried, codec, &CarriedCodec::id) > 0;
}

const char* media_type_of(AVCodecID carried) {
  return std::ranges::find(kCarried, carried, &CarriedCodec::id)->media_type;
}

AVCodecID codec_of(const Track& track) {
  const GstStructure* fields = track.fields();
  if (track.kind == Track::Kind::kSound && integer_in(fields, "mpegversion", 0) == 1) {
    return integer_in(fields, "layer", 2) == 3 ? AV_CODEC_ID_MP3 : AV_CODEC_ID_MP2;
  }
  for (const CarriedCodec& codec : kCarried) {
    // A data track may have any caps, also those of video or sound.
    if (gst_structure_has_name(fields, codec.media_type) &&
        (track.kind == Track::Kind::kData) == (codec.id == AV_CODEC_ID_SMPTE_KLV)) {
      return codec.id;
    }
  }
  return AV_CODEC_ID_NONE;
}

gst::CapsPtr klv_caps(KlvForm form) {
  gst::CapsPtr caps(gst_caps_new_simple("meta/x-klv", "parsed", G_TYPE_BOOLEAN, TRUE, nullptr));
  if (form != KlvForm::kAsynchronous) {
    gst_caps_set_simple(caps.get(), kKlvFormField, G_TYPE_STRING,
                        form == KlvForm::kSynchronous ? kSynchronousName : kUntimedName, nullptr);
  }
  return caps;
}

std::optional<KlvForm> klv_form_of(const Track& track) {
  if (track.kind != Track::Kind::kData || codec_of(track) != AV_CODEC_ID_SMPTE_KLV) {
    return std::nullopt;
  }
  const char* name = gst_structure_get_string(track.fields(), kKlvFormField);
  if (g_strcmp0(name, kSynchronousName) == 0) {
    return KlvForm::kSynchronous;
  }
  return g_strcmp0(name, kUntimedName) == 0 ? KlvForm::kUntimed : KlvForm::kAsynchronous;
}

void fill_parameters(const Track& track, AVCodecParameters& codec) {
  const GstStructure* fields = track.fields();
  codec.codec_id = codec_of(track);
  codec.codec_type = avcodec_get_type(codec.codec_id);
  if (track.kind != Track::Kind::kSound) {
    return;
  }
  const bool is_opus = codec.codec_id == AV_CODEC_ID_OPUS;
  codec.sample_rate = is_opus ? kOpusRate : std::max(integer_in(fields, "rate", kOpusRate), 1);
  channels_of(codec) = std::clamp(integer_in(fields, "channels", 2), 1, kMostChannels);
  const GValue* config = gst_structure_get_value(fields, "codec_data");
  if (is_opus) {
    fill_opus_header(track, codec);
  } else if (config != nullptr && GST_VALUE_HOLDS_BUFFER(config)) {
    set_extradata(codec, gst::MappedBuffer(gst_value_get_buffer(config)).bytes());
  }
  const auto* const carried = std::ranges::find(kCarried, codec.codec_id, &CarriedCodec::id);
  codec.frame_size = carried != kCarried.end() ? carried->frame_samples : 0;
}

}  // namespace triage::bridge
