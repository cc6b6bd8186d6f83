#include "core/rtp/track/track_payload.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "core/base/big_endian.hpp"
#include "core/base/setting_error.hpp"
#include "core/rtp/wire/track.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

using Encoding = TrackFormat::Encoding;

// RFC 3640, section 3.3.6: the headers' length in bits, then 13 bits of size and 3 of index.
constexpr std::uint16_t kAuHeaderBits = 16;
constexpr std::size_t kAuSectionSize = 4;
constexpr int kAuIndexBits = 3;
constexpr ByteCount kLargestAacFrame((1 << 13) - 1);

// RFC 2250, section 3.5: two bytes of zeros, and the fragment's offset in its frame.
constexpr std::size_t kMpegHeaderSize = 4;
// RFC 4184, section 4.1.1: the frame type, and the number of frames or of fragments.
constexpr std::size_t kAc3HeaderSize = 2;
enum Ac3FrameType {
  kWholeFrames = 0,
  kLongFirstFragment = 1,
  kShortFirstFragment = 2,
  kLaterFragment = 3
};
// Past the PES packets of any muxer, and within 255 fragments at the least mtu.
constexpr ByteCount kLargestBroadcastFrame(16 << 10);

// In the first byte of a payload of data. No H.264 payload starts like any of their sums.
enum DataFlag { kStartsBuffer = 0x80, kHasDuration = 0x40 };
constexpr std::size_t kDataHeaderSize = 3;

// Of so many bytes of G.711.
Duration pcm_duration(std::size_t size, const TrackFormat& format) {
  return from_track_ticks(static_cast<std::int64_t>(size) / std::max(format.channels, 1), format);
}

std::vector<TrackPayload> cut_pcm(const TrackFrame& frame, ByteCount limit) {
  const TrackFormat& format = *frame.format;
  const std::size_t channels = std::max(format.channels, 1);
  const std::size_t step = std::max(limit.size() / channels, std::size_t{1}) * channels;
  std::vector<TrackPayload> payloads;
  for (std::size_t at = 0; at < frame.bytes.size(); at += step) {
    const ByteView piece =
        ByteView(frame.bytes).subspan(at, std::min(step, frame.bytes.size() - at));
    payloads.push_back({to_bytes(piece), false, frame.presentation + pcm_duration(at, format),
                        pcm_duration(piece.size(), format)});
  }
  return payloads;
}

// The last fragment has the marker.
std::vector<TrackPayload> fragment_frame(const TrackFrame& frame, ByteCount limit,
                                         const Bytes& first_header, const Bytes& later_header) {
  std::vector<TrackPayload> payloads;
  ByteView rest = frame.bytes;
  do {
    Bytes bytes = payloads.empty() ? first_header : later_header;
    const ByteCount room = std::max(limit - ByteCount::of(bytes), ByteCount(1));
    const std::size_t size = std::min(rest.size(), room.size());
    append(bytes, rest.first(size));
    rest = rest.subspan(size);
    payloads.push_back({std::move(bytes), rest.empty(), frame.presentation,
                        frame.format->is_sound() ? frame.duration : Duration()});
  } while (!rest.empty());
  return payloads;
}

Bytes au_section(const TrackFrame& frame) {
  Bytes section;
  append_u16(section, kAuHeaderBits);
  append_u16(section, static_cast<std::uint16_t>(frame.bytes.size() << kAuIndexBits));
  return section;
}

std::vector<TrackPayload> fragment_mpeg_audio(const TrackFrame& frame, ByteCount limit) {
  const Bytes header(kMpegHeaderSize);
  std::vector<TrackPayload> payloads = fragment_frame(frame, limit, header, header);
  std::size_t offset = 0;
  for (TrackPayload& payload : payloads) {
    write_u16(payload.bytes, 2, static_cast<std::uint16_t>(offset));
    offset += payload.bytes.size() - kMpegHeaderSize;
  }
  return payloads;
}

std::vector<TrackPayload> fragment_ac3(const TrackFrame& frame, ByteCount limit) {
  std::vector<TrackPayload> payloads =
      fragment_frame(frame, limit, {kWholeFrames, 0}, {kLaterFragment, 0});
  for (TrackPayload& payload : payloads) {
    payload.bytes[1] = static_cast<std::uint8_t>(payloads.size());
  }
  if (Bytes& first = payloads.front().bytes; payloads.size() > 1) {
    const bool has_five_eighths = 8 * (first.size() - kAc3HeaderSize) >= 5 * frame.bytes.size();
    first[0] = has_five_eighths ? kLongFirstFragment : kShortFirstFragment;
  }
  return payloads;
}

Bytes data_header(bool is_first, std::uint16_t number, Duration duration) {
  const bool has_duration = is_first && duration > Duration();
  Bytes header(1, (is_first ? kStartsBuffer : 0) | (has_duration ? kHasDuration : 0));
  append_u16(header, number);
  if (has_duration) {
    append_u64(header, duration.count());
  }
  return header;
}

}  // namespace

// RFC 6716, section 3.1.
Duration opus_duration(ByteView packet) {
  constexpr std::array<Duration, 4> kSilk = {10ms, 20ms, 40ms, 60ms};
  constexpr std::array<Duration, 4> kCelt = {2500us, 5ms, 10ms, 20ms};
  constexpr int kFirstHybrid = 12;
  constexpr int kFirstCelt = 16;
  constexpr int kCountMask = 0x3f;
  const int config = packet[0] >> 3;
  const int code = packet[0] & 3;
  const Duration frame =
      config >= kFirstCelt ? kCelt[config % 4] : kSilk[config % (config >= kFirstHybrid ? 2 : 4)];
  if (code == 3) {
    return packet.size() > 1 ? frame * (packet[1] & kCountMask) : Duration();
  }
  return frame * (code == 0 ? 1 : 2);
}

void validate_track(TrackId track, const TrackFormat& format) {
  using Description = wire::TrackDescription;
  if ((track.kind == TrackId::Kind::kAudio) != format.is_sound()) {
    throw SettingError(track.name() +
                       " has a format of the other kind: give sound to an audio "
                       "track, and all else to a data track");
  }
  if (format.caps.size() > Description::kLongestCaps) {
    throw SettingError("the caps of " + track.name() + " have " +
                       std::to_string(format.caps.size()) + " characters, and only " +
                       std::to_string(Description::kLongestCaps) +
                       " can be sent: shorten them, for example with capssetter");
  }
  require_in_range("rate", format.clock_rate, Description::kLowestClockRate,
                   Description::kHighestClockRate, "samples a second, in the caps");
  require_in_range("channels", format.channels, 0, 255, "in the caps");
}

int payload_type_of(const TrackFormat& format) {
  const bool is_static = format.clock_rate == 8000 && format.channels == 1;
  switch (format.encoding) {
    case Encoding::kOpus:
      return wire::kOpusPayloadType;
    case Encoding::kAac:
    case Encoding::kMpegAudio:
    case Encoding::kAc3:
      return wire::kAacPayloadType;
    case Encoding::kPcmu:
      return is_static ? wire::kStaticPcmu : wire::kPcmuPayloadType;
    case Encoding::kPcma:
      return is_static ? wire::kStaticPcma : wire::kPcmaPayloadType;
    default:
      return wire::kDataPayloadType;
  }
}

ByteCount largest_frame_of(const TrackFormat& format) {
  switch (format.encoding) {
    case Encoding::kOpus:
      return wire::kLongestProtectedPayload;
    case Encoding::kAac:
      return kLargestAacFrame;
    case Encoding::kMpegAudio:
    case Encoding::kAc3:
      return kLargestBroadcastFrame;
    case Encoding::kData:
      return kLargestDataBuffer;
    default:
      return ByteCount::max();
  }
}

std::int64_t to_track_ticks(Duration time, const TrackFormat& format) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  return seconds.count() * format.clock_rate +
         ((time - seconds).count() * format.clock_rate + std::nano::den / 2) / std::nano::den;
}

Duration from_track_ticks(std::int64_t ticks, const TrackFormat& format) {
  return from_seconds(static_cast<double>(ticks) / format.clock_rate);
}

std::vector<TrackPayload> packetize_frame(const TrackFrame& frame, ByteCount payload_limit,
                                          std::uint16_t number) {
  if (frame.format->is_sound() && frame.bytes.empty()) {
    return {};
  }
  switch (frame.format->encoding) {
    case Encoding::kOpus:
      return {{frame.bytes, false, frame.presentation, opus_duration(frame.bytes)}};
    case Encoding::kAac:
      return fragment_frame(frame, payload_limit, au_section(frame), au_section(frame));
    case Encoding::kMpegAudio:
      return fragment_mpeg_audio(frame, payload_limit);
    case Encoding::kAc3:
      return fragment_ac3(frame, payload_limit);
    case Encoding::kData:
      return fragment_frame(frame, payload_limit, data_header(true, number, frame.duration),
                            data_header(false, number, frame.duration));
    default:
      return cut_pcm(frame, payload_limit);
  }
}

std::optional<TrackDepacketizer::Frame> TrackDepacketizer::take(const wire::MediaView& packet,
                                                                const TrackFormat& format) {
  if (packet.payload.empty()) {
    return std::nullopt;
  }
  switch (format.encoding) {
    case Encoding::kOpus:
      return Frame{to_bytes(packet.payload), opus_duration(packet.payload)};
    case Encoding::kAac:
      return take_aac(packet);
    case Encoding::kMpegAudio:
    case Encoding::kAc3:
      return take_broadcast_sound(packet, format.encoding == Encoding::kAc3);
    case Encoding::kData:
      return take_data(packet);
    default:
      return Frame{to_bytes(packet.payload), pcm_duration(packet.payload.size(), format)};
  }
}

// One buffer at least is lost. The number of the next whole one tells how many.
void TrackDepacketizer::note_loss(const TrackFormat& format) {
  partial_.reset();
  if (!format.is_sound() && !std::exchange(has_counted_loss_, true)) {
    ++lost_buffers_;
  }
}

std::uint64_t TrackDepacketizer::take_lost_buffers() {
  return std::exchange(lost_buffers_, 0);
}

// Each fragment gives the size of the whole frame, which shows whether its start is missing.
std::optional<TrackDepacketizer::Frame> TrackDepacketizer::take_aac(const wire::MediaView& packet) {
  if (packet.payload.size() <= kAuSectionSize || read_u16(packet.payload, 0) != kAuHeaderBits) {
    return std::nullopt;
  }
  if (std::exchange(timestamp_, packet.timestamp) != packet.timestamp || !partial_) {
    partial_ = Frame();
  }
  append(partial_->bytes, packet.payload.subspan(kAuSectionSize));
  const std::size_t size = read_u16(packet.payload, 2) >> kAuIndexBits;
  if (!packet.marker && partial_->bytes.size() < size) {
    return std::nullopt;
  }
  std::optional<Frame> frame = std::exchange(partial_, std::nullopt);
  return frame->bytes.size() == size ? std::move(frame) : std::nullopt;
}

std::optional<TrackDepacketizer::Frame> TrackDepacketizer::take_broadcast_sound(
    const wire::MediaView& packet, bool is_ac3) {
  const std::size_t header_size = is_ac3 ? kAc3HeaderSize : kMpegHeaderSize;
  if (packet.payload.size() <= header_size) {
    partial_.reset();
    return std::nullopt;
  }
  if (is_ac3 ? packet.payload[0] != kLaterFragment : read_u16(packet.payload, 2) == 0) {
    partial_ = Frame();
  }
  if (!partial_ || ByteCount::of(partial_->bytes) > kLargestBroadcastFrame) {
    partial_.reset();
    return std::nullopt;
  }
  append(partial_->bytes, packet.payload.subspan(header_size));
  return packet.marker ? std::exchange(partial_, std::nullopt) : std::nullopt;
}

std::optional<TrackDepacketizer::Frame> TrackDepacketizer::take_data(
    const wire::MediaView& packet) {
  constexpr std::uint64_t kLongestDuration = Duration(std::chrono::years(1)).count();
  const int flags = packet.payload[0];
  const bool has_duration = (flags & kHasDuration) != 0;
  const std::size_t header_size = kDataHeaderSize + (has_duration ? sizeof(std::uint64_t) : 0);
  if (packet.payload.size() < header_size) {
    partial_.reset();
    return std::nullopt;
  }
  if ((flags & kStartsBuffer) != 0) {
    const std::uint64_t duration = has_duration ? read_u64(packet.payload, kDataHeaderSize) : 0;
    partial_ = Frame{.duration = Duration(std::min(duration, kLongestDuration))};
  }
  const ByteView piece = packet.payload.subspan(header_size);
  if (!partial_ || partial_->bytes.size() + piece.size() > kLargestDataBuffer.size()) {
    partial_.reset();
    return std::nullopt;
  }
  append(partial_->bytes, piece);
  if (!packet.marker) {
    return std::nullopt;
  }
  const std::uint16_t number = read_u16(packet.payload, 1);
  const int skipped = static_cast<std::int16_t>(number - next_number_.value_or(number));
  lost_buffers_ += std::max(skipped - (std::exchange(has_counted_loss_, false) ? 1 : 0), 0);
  next_number_ = number + 1;
  return std::exchange(partial_, std::nullopt);
}

}  // namespace triage::transport
