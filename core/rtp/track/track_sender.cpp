#include "core/rtp/track/track_sender.hpp"

#include <algorithm>
#include <functional>
#include <iterator>

#include "core/base/setting_error.hpp"
#include "core/rtp/wire/repair.hpp"

namespace triage::transport {
namespace {

// Of a limited link. Sound's repair and data each stop at half, so that the picture goes on too.
constexpr double kShareOfSound = 0.5;
constexpr double kShareOfData = 0.5;  // of what sound leaves
constexpr double kShareOfDataAlone = 0.85;
constexpr ByteRate kLeastDataRate = 8 * kBytesAKilobit;  // keeps a telemetry's heartbeat going

}  // namespace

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

void TrackSender::follow(const TrackLink& link, Time now) {
  link_ = link;
  const ByteRate sound = sound_rate_.rate(now);
  std::optional<ByteRate> data_limit;
  if (link.limit) {
    data_limit =
        std::max((*link.limit - sound) * (link.has_video ? kShareOfData : kShareOfDataAlone),
                 kLeastDataRate);
  }
  queue_.configure(link.latency, data_limit);
  for (SendTrack& track : tracks_) {
    track.set_crowded(track.id().kind == TrackId::Kind::kAudio
                          ? link.limit && sound > kShareOfSound * *link.limit
                          : queue_.is_behind(now));
  }
}

void TrackSender::open(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now) {
  SendTrack* slot = find_room(track, format, now);
  // Buffers that wait keep the format that they came with.
  if (slot != nullptr && !holds_data(track)) {
    slot->open(track, format, now);
  }
}

void TrackSender::send(const TrackFrame& frame, Time now) {
  const bool is_sound = frame.format->is_sound();
  open(frame.track, frame.format, now);
  SendTrack* track = find(frame.track);
  if (track == nullptr || !link_.is_understood || !fits(frame)) {
    stats_.dropped_data_buffers += is_sound ? 0 : 1;
  } else if (is_sound) {
    ++stats_.audio_frames;
    for (TrackPayload& payload : track->packetize(frame)) {
      track->send(std::move(payload), now);
    }
  } else {
    queue_.add(frame, now);
  }
}

void TrackSender::end(TrackId track, Time now) {
  if (holds_data(track)) {
    ending_.insert(track);
  } else if (SendTrack* slot = find(track)) {
    slot->end(now);
  }
}

void TrackSender::answer(std::uint32_t slot, std::span<const std::uint16_t> nacks, Time now) {
  if (slot >= tracks_.size() || !link_.answers) {
    return;
  }
  // Answers leave at once, and new data pays for them, as far as it can.
  const bool is_in_debt = queue_.next_departure() > now + link_.latency;
  if (tracks_[slot].id().kind == TrackId::Kind::kAudio || !is_in_debt) {
    tracks_[slot].answer(nacks, now);
  }
}

std::optional<Time> TrackSender::deadline() const {
  std::optional<Time> next;
  if (!fragments_.empty() || !queue_.is_empty()) {
    next = queue_.next_departure();
  }
  for (const SendTrack& track : tracks_) {
    next = earliest({next, track.deadline()});
  }
  return next;
}

TrackSender::Datagrams TrackSender::advance(Time now) {
  Datagrams datagrams;
  release_data(datagrams, now);
  for (const TrackId track : std::exchange(ending_, {})) {
    end(track, now);
  }
  for (SendTrack& track : tracks_) {
    collect(track, datagrams, now);
  }
  return datagrams;
}

Time TrackSender::idle_from(TrackId track) const {
  if (holds_data(track)) {
    return queue_.next_departure() + link_.latency + std::chrono::milliseconds(1);
  }
  const auto slot = std::ranges::find(tracks_, track, &SendTrack::id);
  return slot == tracks_.end() ? Time() : slot->idle_from();
}

bool TrackSender::is_describing() const {
  return std::ranges::any_of(tracks_, &SendTrack::is_described);
}

SendTrack* TrackSender::find(TrackId track) {
  const auto slot = std::ranges::find(tracks_, track, &SendTrack::id);
  return slot == tracks_.end() ? nullptr : &*slot;
}

// The track's slot, a new one, or else that of a track which has ended.
SendTrack* TrackSender::find_room(TrackId track, const std::shared_ptr<const TrackFormat>& format,
                                  Time now) {
  validate_track(track, *format);
  ending_.erase(track);
  if (SendTrack* slot = find(track)) {
    return slot;
  }
  if (tracks_.size() < wire::kMostTracks) {
    return &tracks_.emplace_back(video_, token_, static_cast<std::uint32_t>(tracks_.size()), link_);
  }
  const auto ended = std::ranges::min_element(tracks_, {}, [now](const SendTrack& slot) {
    return slot.has_ended() ? std::min(slot.idle_from(), now) : Time::max();
  });
  if (!ended->has_ended()) {
    warnings_.raise("tracks", track.name() + " is not sent, since a link carries at most " +
                                  std::to_string(wire::kMostTracks) +
                                  " tracks of sound and data: end another, or use a second link");
    return nullptr;
  }
  return &*ended;
}

bool TrackSender::fits(const TrackFrame& frame) {
  const ByteCount size = ByteCount::of(frame.bytes);
  const ByteCount largest = largest_frame_of(*frame.format);
  if (size > largest) {
    warnings_.raise("track size", "a buffer of " + std::to_string(size.count()) + " bytes on " +
                                      frame.track.name() + " is dropped, as is any over " +
                                      std::to_string(largest.count()) + ": send smaller buffers");
  } else if (frame.format->encoding == TrackFormat::Encoding::kOpus &&
             size > link_.payload_limit + wire::kRepairReserve) {
    warnings_.raise("opus size",
                    "an Opus frame of " + std::to_string(size.count()) +
                        " bytes passes the mtu, and cannot be cut: lower the encoder's "
                        "frame-size or bitrate, or raise mtu");
  }
  return size <= largest;
}

bool TrackSender::holds_data(TrackId track) const {
  return track.kind == TrackId::Kind::kData &&
         ((!fragments_.empty() && leaving_->id() == track) || queue_.holds(track));
}

void TrackSender::release_data(Datagrams& datagrams, Time now) {
  if (const std::size_t dropped = queue_.expire(now); dropped > 0) {
    stats_.dropped_data_buffers += dropped;
    warnings_.raise("data rate",
                    "data comes faster than its share of the link or of max-bitrate carries it, so "
                    "whole buffers are dropped: send less data, or raise latency for its bursts");
  }
  while ((!fragments_.empty() || !queue_.is_empty()) &&
         queue_.next_departure() <= now + std::chrono::milliseconds(1)) {
    if (fragments_.empty()) {
      const TrackFrame frame = queue_.take();
      leaving_ = find(frame.track);
      leaving_->open(frame.track, frame.format, now);
      std::ranges::move(leaving_->packetize(frame), std::back_inserter(fragments_));
      ++stats_.data_buffers;
    }
    leaving_->send(std::move(fragments_.front()), now);
    fragments_.pop_front();
    collect(*leaving_, datagrams, now);
  }
}

void TrackSender::collect(SendTrack& track, Datagrams& datagrams, Time now) {
  const bool is_sound = track.id().kind == TrackId::Kind::kAudio;
  for (wire::Datagram& datagram : track.advance(now)) {
    const ByteCount size = datagram.wire_size() + link_.wrapping;
    stats_.bytes += size;
    (is_sound ? sound_rate_ : data_rate_).add(size, now);
    if (!is_sound && datagram.kind != wire::Datagram::Kind::kRtcp) {
      queue_.note_sent(size, now);
    }
    datagrams.push_back(std::move(datagram));
  }
}

}  // namespace triage::transport
