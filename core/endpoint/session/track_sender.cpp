#include "core/endpoint/session/track_sender.hpp"

#include <algorithm>
#include <functional>
#include <iterator>
#include <utility>

#include "core/rtp/wire/repair.hpp"

namespace triage::transport {
namespace {

// Of a limited link. Sound's repair and data each stop at half, so that the picture goes on too.
constexpr double kShareOfSound = 0.5;
constexpr double kShareOfData = 0.5;  // of what sound leaves
constexpr double kShareOfDataAlone = 0.85;
constexpr ByteRate kLeastDataRate = 8 * kBytesAKilobit;  // keeps a telemetry's heartbeat going

}  // namespace

void TrackSender::follow(const Conditions& conditions, Time now) {
  constexpr std::chrono::milliseconds kReportInterval(250);  // a dozen frames of sound

  const SendSettings& settings = context_.settings;
  const ProtectionSettings& protection = settings.protection;
  const LinkEstimate& known = context_.link;
  const bool is_unicast = !settings.is_multicast && known.track_receivers > 0;
  link_ = {
      .latency = is_unicast ? std::min(protection.latency, known.latency.value_or(kLongestLatency))
                            : protection.latency,
      .loss = known.receivers > 0 && settings.learns_loss ? known.loss : protection.loss_model(),
      .retry_time = known.retry_time,
      .report_interval = settings.is_multicast ? conditions.group_interval : kReportInterval,
      .payload_limit = protection.repair_payload_limit() - wire::kRepairReserve,
      .wrapping = context_.wrapping(),
      .answers = settings.arq != Arq::kNone,
      .relies_on_nacks = is_unicast,
      .sends_parity =
          protection.overhead_percent > 0 && (known.receivers > 0 || protection.loss_percent > 0),
      .wants_arrivals = context_.controls_congestion(),
      .is_encrypted = protection.trailer > ByteCount(),
      .is_way_back = settings.is_way_back,
  };
  share_link(conditions, now);
  review_receivers(now);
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
  const Support& support = frame.format->is_broadcast_sound() ? broadcast_sound_ : any_track_;
  if (track == nullptr || !support.is_assumed || !fits(frame)) {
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

void TrackSender::repair(std::uint32_t slot, const Losses& losses, Time now) {
  // Answers leave at once, and new data pays for them, as far as it can.
  const bool is_in_debt = queue_.next_departure() > now + link_.latency;
  if (!has(slot) || !link_.answers ||
      (tracks_[slot].id().kind == TrackId::Kind::kData && is_in_debt)) {
    return;
  }
  for (const auto* numbers : {&losses.asked_for, &losses.lost, &losses.on_failed_path}) {
    if (!numbers->empty()) {
      tracks_[slot].answer(*numbers, numbers != &losses.asked_for, now);
      collect(tracks_[slot], now);
    }
  }
}

void TrackSender::note_report(const wire::Feedback& report) {
  broadcast_sound_.is_stated |= report.takes_broadcast_sound;
}

std::optional<Time> TrackSender::deadline() const {
  std::optional<Time> next = next_data();
  for (const SendTrack& track : tracks_) {
    next = earliest({next, track.deadline()});
  }
  return next;
}

void TrackSender::advance(Time now) {
  expire(now);
  release_data(now);
  for (const TrackId track : std::exchange(ending_, {})) {
    end(track, now);
  }
  for (SendTrack& track : tracks_) {
    collect(track, now);
  }
}

Time TrackSender::idle_from(TrackId track) const {
  if (holds_data(track)) {
    return queue_.next_departure() + link_.latency + Pacer::kTick;
  }
  const auto slot = std::ranges::find(tracks_, track, &SendTrack::id);
  return slot == tracks_.end() ? Time() : slot->idle_from();
}

void TrackSender::share_link(const Conditions& conditions, Time now) {
  const Bond& bond = context_.bond;
  std::optional<ByteRate> limit = conditions.cap;
  // A link that has no way back any more may be as wide as ever.
  if (const std::optional<ByteRate> capacity = bond.capacity();
      capacity && bond.is_limiting() && !bond.is_silent()) {
    limit = std::min(*capacity, limit.value_or(*capacity));
  }
  const ByteRate sound = sound_rate_.rate(now);
  const double share = conditions.has_video ? kShareOfData : kShareOfDataAlone;
  queue_.configure(link_.latency,
                   limit ? std::max((*limit - sound) * share, kLeastDataRate) : limit);
  for (SendTrack& track : tracks_) {
    track.set_crowded(track.id().kind == TrackId::Kind::kAudio
                          ? limit && sound > kShareOfSound * *limit
                          : queue_.is_behind(now));
  }
}

// Only the descriptions go on to an older receiver, so that a newer one in its place finds them.
void TrackSender::review_receivers(Time now) {
  constexpr Duration kLongestStep = std::chrono::seconds(1);  // two intervals of descriptions
  // While this end was stalled, it could hear no answer.
  const bool was_stalled = now - std::exchange(reviewed_at_, now) > kLongestStep;
  review_receiver(any_track_, false, was_stalled, now);
  review_receiver(broadcast_sound_, true, was_stalled, now);
  if (!any_track_.is_assumed && !context_.warnings.has_raised("old receiver")) {
    context_.warnings.raise(
        "old receiver",
        "the receiver plays the video, but knows no sound or data, so these are "
        "not sent: update it to a release that has audio and data pads");
  }
  if (!broadcast_sound_.is_assumed && !context_.warnings.has_raised("old sound")) {
    context_.warnings.raise(
        "old sound",
        "the receiver's release is from before MP2, MP3 and AC-3, so that sound "
        "is not sent: update it, or send Opus or AAC");
  }
}

void TrackSender::review_receiver(Support& support, bool is_broadcast_sound, bool was_stalled,
                                  Time now) {
  const LinkEstimate& link = context_.link;
  support.is_stated = (link.track_receivers > 0 && !is_broadcast_sound) ||
                      (support.is_stated && link.receivers > 0);
  const auto is_offered = [&](const SendTrack& track) {
    return track.is_described() && track.format().is_broadcast_sound() == is_broadcast_sound;
  };
  const bool is_ignored = link.receivers > 0 && !support.is_stated && !link.has_stock_receiver &&
                          !context_.settings.is_multicast &&
                          std::ranges::any_of(tracks_, is_offered);
  support.ignored_since = is_ignored && !was_stalled ? support.ignored_since : now;
  support.is_assumed = now - support.ignored_since < Bond::kTrackReportTimeout;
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
    return &tracks_.emplace_back(context_.identity, context_.token.value(),
                                 static_cast<std::uint32_t>(tracks_.size()), link_);
  }
  const auto ended = std::ranges::min_element(tracks_, {}, [now](const SendTrack& slot) {
    return slot.has_ended() ? std::min(slot.idle_from(), now) : Time::max();
  });
  if (!ended->has_ended()) {
    context_.warnings.raise("tracks",
                            track.name() + " is not sent, since a link carries at most " +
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
    context_.warnings.raise("track size",
                            "a buffer of " + std::to_string(size.count()) + " bytes on " +
                                frame.track.name() + " is dropped, as is any over " +
                                std::to_string(largest.count()) + ": send smaller buffers");
  } else if (frame.format->encoding == TrackFormat::Encoding::kOpus &&
             size > link_.payload_limit + wire::kRepairReserve) {
    context_.warnings.raise("opus size",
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

// Data waits here and not in the pacer, so that whole buffers are dropped.
std::optional<Time> TrackSender::next_data() const {
  const bool has_none = fragments_.empty() && queue_.is_empty();
  return has_none || context_.pacer.holds(Priority::kData) ? std::nullopt
                                                           : std::optional(queue_.next_departure());
}

// Only caps hold tracks up in the pacer. A backlog after a stall is gone at once.
void TrackSender::expire(Time now) {
  constexpr Duration kLasting = std::chrono::seconds(3);
  const Time oldest = now - std::max<Duration>(link_.latency, kDefaultLatency);
  context_.pacer.drop_before(Priority::kData, oldest);
  if (!context_.pacer.drop_before(Priority::kSound, oldest)) {
    return;
  }
  if (now - std::exchange(dropped_sound_at_, now) > kLasting / 2) {
    drops_sound_since_ = now;
  } else if (now - drops_sound_since_ > kLasting) {
    context_.warnings.raise(
        "sound rate",
        "sound comes faster than max-bitrate or the caps of the paths allow, so "
        "frames are dropped: lower its bitrate, or raise the cap");
  }
}

void TrackSender::release_data(Time now) {
  if (const std::size_t dropped = queue_.expire(now); dropped > 0) {
    stats_.dropped_data_buffers += dropped;
    context_.warnings.raise(
        "data rate",
        "data comes faster than its share of the link or of max-bitrate carries it, so "
        "whole buffers are dropped: send less data, or raise latency for its bursts");
  }
  if (!next_data()) {
    return;
  }
  while ((!fragments_.empty() || !queue_.is_empty()) &&
         queue_.next_departure() <= now + Pacer::kTick) {
    if (fragments_.empty()) {
      const TrackFrame frame = queue_.take();
      leaving_ = find(frame.track);
      leaving_->open(frame.track, frame.format, now);
      std::ranges::move(leaving_->packetize(frame), std::back_inserter(fragments_));
      ++stats_.data_buffers;
    }
    leaving_->send(std::move(fragments_.front()), now);
    fragments_.pop_front();
    collect(*leaving_, now);
  }
}

void TrackSender::collect(SendTrack& track, Time now) {
  const bool is_sound = track.id().kind == TrackId::Kind::kAudio;
  for (wire::Datagram& datagram : track.advance(now)) {
    const ByteCount size = datagram.wire_size() + link_.wrapping;
    stats_.bytes += size;
    (is_sound ? sound_rate_ : data_rate_).add(size, now);
    if (!is_sound && datagram.kind != wire::Datagram::Kind::kRtcp) {
      queue_.note_sent(size, now);
    }
    context_.pacer.add(std::move(datagram), is_sound ? Priority::kSound : Priority::kData, now);
  }
}

}  // namespace triage::transport
