#include "gst/caps/track_caps.hpp"

#include <gst/pbutils/codec-utils.h>

#include <algorithm>
#include <string_view>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"
#include "core/rtp/track/track_payload.hpp"

namespace triage::gst {
namespace {

using transport::TrackFormat;
using transport::TrackFrame;
using transport::TrackId;

constexpr int kOpusClockRate = 48'000;  // RFC 7587, whatever the sound's own rate
constexpr int kAacFrameSamples = 1024;

int integer_in(const GstStructure* caps, const char* field) {
  int value = 0;
  gst_structure_get_int(caps, field, &value);
  return value;
}

bool has_stream_format(const GstStructure* caps, const char* name) {
  return g_strcmp0(gst_structure_get_string(caps, "stream-format"), name) == 0;
}

std::optional<TrackFormat::Encoding> sound_encoding_of(const GstStructure* caps) {
  const std::string_view type = gst_structure_get_name(caps);
  if (type == "audio/x-opus") {
    return TrackFormat::Encoding::kOpus;
  }
  if (type == "audio/x-mulaw" || type == "audio/x-alaw") {
    return type == "audio/x-alaw" ? TrackFormat::Encoding::kPcma : TrackFormat::Encoding::kPcmu;
  }
  if (type == "audio/x-ac3") {
    return TrackFormat::Encoding::kAc3;
  }
  if (type == "audio/mpeg" && integer_in(caps, "mpegversion") == 1) {
    return TrackFormat::Encoding::kMpegAudio;
  }
  const bool is_aac = type == "audio/mpeg" && integer_in(caps, "mpegversion") > 1;
  return is_aac && has_stream_format(caps, "raw") ? std::optional(TrackFormat::Encoding::kAac)
                                                  : std::nullopt;
}

[[noreturn]] void refuse_sound(TrackId track, const GstStructure* caps) {
  const std::string type = gst_structure_get_name(caps);
  if (type == "audio/mpeg") {
    throw SettingError(track.name() +
                       " gets AAC that is neither raw nor ADTS: set the encoder to one of those, "
                       "or put decodebin ! audioconvert ! audioresample ! opusenc before this pad");
  }
  throw SettingError(track.name() + " gets " + type +
                     ", and Triage carries only Opus, AAC, G.711, MP2, MP3 and AC-3: put " +
                     (type == "audio/x-raw" ? "" : "decodebin ! ") +
                     "audioconvert ! audioresample ! opusenc before this pad");
}

int clock_rate_of(TrackFormat::Encoding encoding, const GstStructure* caps) {
  constexpr int kMpegClockRate = 90'000;  // RFC 2250
  constexpr int kUsualAc3Rate = 48'000;   // a demuxer's caps state none
  const int stated = integer_in(caps, "rate");
  switch (encoding) {
    case TrackFormat::Encoding::kOpus:
      return kOpusClockRate;
    case TrackFormat::Encoding::kMpegAudio:
      return kMpegClockRate;
    case TrackFormat::Encoding::kAc3:
      return stated > 0 ? stated : kUsualAc3Rate;
    default:
      return stated;
  }
}

// The caps say all that these do.
bool is_opus_header(ByteView bytes) {
  const auto starts_with = [&](std::string_view name) {
    return bytes.size() >= name.size() && std::equal(name.begin(), name.end(), bytes.begin());
  };
  return starts_with("OpusHead") || starts_with("OpusTags");
}

// ISO/IEC 14496-3, section 1.A.2.2.
struct AdtsFrame {
  Bytes configuration;  // the AudioSpecificConfig
  ByteView payload;
  std::size_t size = 0;
};

std::optional<AdtsFrame> parse_adts(ByteView bytes) {
  constexpr std::size_t kHeaderSize = 7;
  constexpr std::size_t kChecksumSize = 2;
  if (bytes.size() < kHeaderSize || (read_u16(bytes, 0) & 0xfff6) != 0xfff0) {
    return std::nullopt;
  }
  const std::size_t header_size = kHeaderSize + ((bytes[1] & 1) == 0 ? kChecksumSize : 0);
  const std::size_t size = read_u32(bytes, 2) >> 5 & 0x1fff;
  const bool has_one_block = (bytes[6] & 3) == 0;
  if (size < header_size || size > bytes.size() || !has_one_block) {
    return std::nullopt;
  }
  const int object_type = (bytes[2] >> 6) + 1;
  const int rate_index = bytes[2] >> 2 & 0xf;
  const int channel_configuration = read_u16(bytes, 2) >> 6 & 7;
  AdtsFrame frame = {{}, bytes.first(size).subspan(header_size), size};
  append_u16(frame.configuration, static_cast<std::uint16_t>(object_type << 11 | rate_index << 7 |
                                                             channel_configuration << 3));
  return frame;
}

CapsPtr raw_aac_caps(const Bytes& configuration) {
  const auto size = static_cast<guint>(configuration.size());
  CapsPtr caps(gst_caps_new_simple(
      "audio/mpeg", "mpegversion", G_TYPE_INT, 4, "framed", G_TYPE_BOOLEAN, TRUE, "stream-format",
      G_TYPE_STRING, "raw", "rate", G_TYPE_INT,
      gst_codec_utils_aac_get_sample_rate(configuration.data(), size), "channels", G_TYPE_INT,
      gst_codec_utils_aac_get_channels(configuration.data(), size), "codec_data", GST_TYPE_BUFFER,
      make_buffer(configuration).get(), nullptr));
  gst_codec_utils_aac_caps_set_level_and_profile(caps.get(), configuration.data(), size);
  return caps;
}

Duration aac_frame_duration(const TrackFormat& format) {
  return transport::from_track_ticks(kAacFrameSamples, format);
}

}  // namespace

void TrackReader::set_caps(const GstCaps* caps) {
  const GstStructure* structure = gst_caps_get_structure(caps, 0);
  is_adts_ = track_.kind == TrackId::Kind::kAudio && has_stream_format(structure, "adts");
  if (is_adts_) {
    adts_configuration_.clear();
    format_.reset();
  } else {
    set_format(structure);
  }
}

std::vector<TrackFrame> TrackReader::read(GstBuffer* buffer, Time presentation) {
  const MappedBuffer mapped(buffer);
  if (is_adts_) {
    return read_adts(mapped.bytes(), presentation);
  }
  if (!format_) {
    set_format(StructurePtr(gst_structure_new_empty("application/octet-stream")).get());
  }
  if (format_->encoding == TrackFormat::Encoding::kOpus && is_opus_header(mapped.bytes())) {
    return {};
  }
  const bool is_aac = format_->encoding == TrackFormat::Encoding::kAac;
  const Duration usual = is_aac ? aac_frame_duration(*format_) : Duration();
  return {{track_, format_, to_bytes(mapped.bytes()), presentation,
           timing_of(buffer).duration.value_or(usual)}};
}

// A demuxer gives several frames in one buffer.
std::vector<TrackFrame> TrackReader::read_adts(ByteView bytes, Time presentation) {
  std::vector<TrackFrame> frames;
  while (const std::optional<AdtsFrame> frame = parse_adts(bytes)) {
    if (frame->configuration != adts_configuration_) {
      set_format(gst_caps_get_structure(raw_aac_caps(frame->configuration).get(), 0));
      adts_configuration_ = frame->configuration;
    }
    const Duration duration = aac_frame_duration(*format_);
    frames.push_back({track_, format_, to_bytes(frame->payload), presentation, duration});
    presentation += duration;
    bytes = bytes.subspan(frame->size);
  }
  // Once frames have come, a bad one is only damaged.
  if (!format_ && !bytes.empty()) {
    throw SettingError(track_.name() +
                       " gets AAC whose buffers are not whole ADTS frames: put aacparse before "
                       "this pad");
  }
  return frames;
}

void TrackReader::set_format(const GstStructure* caps) {
  const StructurePtr sent(gst_structure_copy(caps));
  TrackFormat format;
  if (track_.kind == TrackId::Kind::kAudio) {
    const std::optional<TrackFormat::Encoding> encoding = sound_encoding_of(caps);
    if (!encoding) {
      refuse_sound(track_, caps);
    }
    format = {*encoding, clock_rate_of(*encoding, caps), integer_in(caps, "channels")};
    gst_structure_remove_field(sent.get(), "streamheader");
  }
  format.caps = GlibPtr<gchar>(gst_structure_to_string(sent.get())).get();
  transport::validate_track(track_, format);
  format_ = std::make_shared<const TrackFormat>(std::move(format));
}

CapsPtr caps_of(const TrackFormat& format) {
  const std::string& text = format.caps;
  const bool is_text = g_utf8_validate(text.data(), std::ssize(text), nullptr) != FALSE;
  GstStructure* structure = is_text ? gst_structure_from_string(text.c_str(), nullptr) : nullptr;
  if (structure == nullptr) {
    return nullptr;
  }
  CapsPtr caps(gst_caps_new_full(structure, nullptr));
  const bool fits = !format.is_sound() || sound_encoding_of(structure) == format.encoding;
  return fits && gst_caps_is_fixed(caps.get()) ? std::move(caps) : nullptr;
}

}  // namespace triage::gst
