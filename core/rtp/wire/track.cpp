#include "core/rtp/wire/track.hpp"

#include "core/base/big_endian.hpp"
#include "core/rtp/wire/rtcp_parts.hpp"

namespace triage::wire {
namespace {

enum TrackFlag { kHasContent = 1, kTrackAnswers = 2, kIsOpening = 4, kTrackWantsArrivals = 8 };
constexpr std::size_t kProbeDataSize = 28;
constexpr std::size_t kContentHeaderSize = 12;

std::optional<TrackDescription::Content> read_track_content(ByteView data) {
  if (data.size() < kContentHeaderSize) {
    return std::nullopt;
  }
  TrackDescription::Content content = {data[0], data[1], read_u32(data, 4), read_u32(data, 8)};
  const std::size_t caps_size = read_u16(data, 2);
  const ByteView rest = data.subspan(kContentHeaderSize);
  if (caps_size > std::min(rest.size(), TrackDescription::kLongestCaps) ||
      content.encoding >= TrackDescription::kEncodings ||
      content.clock_rate < TrackDescription::kLowestClockRate ||
      content.clock_rate > TrackDescription::kHighestClockRate) {
    return std::nullopt;
  }
  content.caps.assign(rest.begin(), rest.begin() + static_cast<std::ptrdiff_t>(caps_size));
  return content;
}

}  // namespace

Bytes write_track_data(const TrackDescription& description) {
  const int flags = (description.content ? kHasContent : 0) |
                    (description.answers ? kTrackAnswers : 0) |
                    (description.is_opening ? kIsOpening : 0) |
                    (description.wants_arrivals ? kTrackWantsArrivals : 0);
  Bytes data = {kApplicationVersion, static_cast<std::uint8_t>(flags)};
  append_u16(data, description.next_sequence);
  append_u32(data, description.media_ssrc);
  append_u64(data, description.token);
  append_u16(data, on_wire_milliseconds(description.round_trip));
  append_u16(data, on_wire_milliseconds(description.report_interval));
  append_u32(data, description.video_timestamp);
  append_u16(data, description.first_sequence);
  append_u16(data, description.frame_ticks);
  if (const std::optional<TrackDescription::Content>& content = description.content) {
    data.push_back(content->encoding);
    data.push_back(content->channels);
    append_u16(data, static_cast<std::uint16_t>(content->caps.size()));
    append_u32(data, content->number);
    append_u32(data, content->clock_rate);
    data.insert(data.end(), content->caps.begin(), content->caps.end());
  }
  return data;
}

bool read_track_data(ByteView data, TrackDescription& description) {
  if (data.size() < kProbeDataSize || data[0] != kApplicationVersion) {
    return false;
  }
  description.answers = (data[1] & kTrackAnswers) != 0;
  description.is_opening = (data[1] & kIsOpening) != 0;
  description.wants_arrivals = (data[1] & kTrackWantsArrivals) != 0;
  description.next_sequence = read_u16(data, 2);
  description.media_ssrc = read_u32(data, 4);
  description.token = read_u64(data, 8);
  description.round_trip = std::chrono::milliseconds(read_u16(data, 16));
  description.report_interval = std::chrono::milliseconds(read_u16(data, 18));
  description.video_timestamp = read_u32(data, 20);
  description.first_sequence = read_u16(data, 24);
  description.frame_ticks = read_u16(data, 26);
  const bool has_content = (data[1] & kHasContent) != 0;
  if (has_content) {
    description.content = read_track_content(data.subspan(kProbeDataSize));
  }
  const std::optional<std::uint32_t> slot = track_slot(description.ssrc, description.media_ssrc);
  return has_content == description.content.has_value() && slot &&
         description.ssrc == track_ssrc(description.media_ssrc, *slot);
}

}  // namespace triage::wire
