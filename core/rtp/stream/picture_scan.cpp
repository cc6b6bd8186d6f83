#include "core/rtp/stream/picture_scan.hpp"

namespace triage::transport {
namespace {

using Markers = SenderHabits::Markers;

// The next packet of a picture comes within this on any link of 1 Mbit/s or more.
constexpr Duration kMarkerProbation = std::chrono::milliseconds(10);
// Pictures are at least this far apart, at 240 a second.
constexpr Duration kShortestInterval = std::chrono::milliseconds(4);
// Pictures of one slice prove nothing, but after several GOPs no other kind is likely to come.
constexpr int kPicturesOnProbation = 300;

}  // namespace

bool PictureScan::take(const BufferedPacket& next) {
  if (has_sure_end()) {
    return false;
  }
  const PayloadInfo info =
      next.is_placeholder()
          ? PayloadInfo{.has_slice = true}
          : format_.inspect(next.packet.payload).value_or(PayloadInfo{.is_padding = true});
  took_padding_ = info.is_padding;
  if (info.is_padding) {
    is_marked_ |= next.packet.marker && next.packet.timestamp == timestamp_;
    return true;
  }
  if (timestamp_ && !continues_with(next, info)) {
    return false;
  }
  has_false_marker_ |= (is_marked_ && has_slice_) || (next.packet.marker && !info.ends_unit);
  timestamp_ = next.packet.timestamp;
  last_arrival_ = next.arrival;
  is_marked_ = next.packet.marker && info.ends_unit;
  has_slice_ |= info.has_slice;
  has_unmarked_slice_ |= has_slice_ && info.ends_unit && !is_marked_;
  return true;
}

std::optional<Time> PictureScan::likely_end() const {
  return is_marked_ && has_slice_ && habits_.markers == Markers::kUnproven && !has_false_marker_
             ? std::optional(last_arrival_ + kMarkerProbation)
             : std::nullopt;
}

SenderHabits PictureScan::habits_after(std::optional<std::uint32_t> previous) const {
  SenderHabits habits = habits_;
  if (has_false_marker_) {
    habits.markers = Markers::kUnsound;
  } else if (habits.markers == Markers::kUnproven && is_marked_ &&
             (has_unmarked_slice_ || ++habits.marked_pictures > kPicturesOnProbation)) {
    habits.markers = Markers::kSound;
  }
  habits.repeated_timestamps =
      timestamp_ == previous ? std::min(habits.repeated_timestamps + 1, 2) : 0;
  return habits;
}

// Where the timestamp is the same, the payload must tell. But a picture's slices may come in any
// order, so one that looks like a first counts only with another sign.
bool PictureScan::continues_with(const BufferedPacket& next, const PayloadInfo& info) const {
  if (next.packet.timestamp != timestamp_) {
    return false;
  }
  if (!has_slice_ || !info.may_start_picture) {
    return true;
  }
  const bool is_apart = next.arrival - last_arrival_ >= kShortestInterval;
  const bool is_likely_marked = is_marked_ && habits_.markers == Markers::kUnproven;
  return !(habits_.has_frozen_timestamps() || (is_likely_marked && !has_false_marker_) ||
           (is_apart && habits_.markers != Markers::kSound));
}

}  // namespace triage::transport
