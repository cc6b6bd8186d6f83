// The RTP payloads of tracks: Opus (RFC 7587), AAC (RFC 3640, AAC-hbr), G.711 (RFC 3551), MPEG
// audio (RFC 2250), AC-3 (RFC 4184) and data.
#pragma once

#include <vector>

#include "core/rtp/track/frame.hpp"
#include "core/rtp/wire/symbol.hpp"

namespace triage::transport {

// Throws SettingError for a format that no description can carry.
void validate_track(TrackId track, const TrackFormat& format);

// Of a packet that is not empty.
Duration opus_duration(ByteView packet);
int payload_type_of(const TrackFormat& format);
// Of one frame. Only G.711 has no limit.
ByteCount largest_frame_of(const TrackFormat& format);

// Between a time and the ticks of a track's clock, without overflow.
std::int64_t to_track_ticks(Duration time, const TrackFormat& format);
Duration from_track_ticks(std::int64_t ticks, const TrackFormat& format);

// The payload of one packet.
struct TrackPayload {
  Bytes bytes;
  bool marker = false;
  Time presentation;
  Duration duration{};  // of the sound that it holds, or is a fragment of
};

// `number` counts a track's buffers of data. Opus cannot be cut, so only it may pass the limit.
std::vector<TrackPayload> packetize_frame(const TrackFrame& frame, ByteCount payload_limit,
                                          std::uint16_t number);

// Joins a track's payloads into frames. It takes them in order.
class TrackDepacketizer {
 public:
  struct Frame {
    Bytes bytes;
    Duration duration{};  // zero where the payload does not say it
  };

  // Nothing while the frame is incomplete, or for a damaged one.
  std::optional<Frame> take(const wire::MediaView& packet, const TrackFormat& format);
  // A packet is missing before the next.
  void note_loss(const TrackFormat& format);
  // The buffers of data that were found to be lost since the last call.
  std::uint64_t take_lost_buffers();

 private:
  std::optional<Frame> take_aac(const wire::MediaView& packet);
  std::optional<Frame> take_broadcast_sound(const wire::MediaView& packet, bool is_ac3);
  std::optional<Frame> take_data(const wire::MediaView& packet);

  std::optional<Frame> partial_;
  std::uint32_t timestamp_ = 0;               // of the partial frame
  std::optional<std::uint16_t> next_number_;  // of the buffer after the last whole one
  bool has_counted_loss_ = false;             // since then
  std::uint64_t lost_buffers_ = 0;
};

}  // namespace triage::transport
