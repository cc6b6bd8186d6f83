// The part of SendSession that serves sound and data.

#include <algorithm>

#include "core/endpoint/session/send_session.hpp"

namespace triage::transport {

using namespace std::chrono_literals;

SendSession::Datagrams SendSession::send(const TrackFrame& frame, Time now) {
  start_tracks(now).send(frame, now);
  return advance(now);
}

SendSession::Datagrams SendSession::open_track(TrackId track,
                                               const std::shared_ptr<const TrackFormat>& format,
                                               Time now) {
  start_tracks(now).open(track, format, now);
  return advance(now);
}

SendSession::Datagrams SendSession::end_track(TrackId track, Time now) {
  if (tracks_) {
    tracks_->sender().end(track, now);
  }
  return advance(now);
}

Time SendSession::idle_from(TrackId track) const {
  return tracks_ ? tracks_->sender().idle_from(track) : Time();
}

TrackSender& SendSession::start_tracks(Time now) {
  now_ = now;
  if (!tracks_) {
    tracks_ = std::make_unique<TrackControl>(identity_, token_.value(), warnings_);
    adapt(now);
  }
  schedule_.note_track(now);
  inform_tracks(now);
  return tracks_->sender();
}

void SendSession::inform_tracks(Time now) {
  constexpr Duration kVideoPause = 2s;  // longer than between the pictures of any stream
  // A link that has no way back any more may be as wide as ever.
  std::optional<ByteRate> limit = budget_.cap_rate();
  if (controller().is_limiting() && controller().capacity() && !controller().is_trickling()) {
    limit = std::min(*controller().capacity(), limit.value_or(*controller().capacity()));
  }
  const bool has_video =
      video_.stream().stats().pictures > 0 && now - source_.last_entry() < kVideoPause;
  tracks_->follow({settings_, link_, group_interval_.interval(), extra_header_, limit, has_video,
                   controls_congestion()},
                  now);
}

void SendSession::release_tracks(Datagrams& datagrams, Time now) {
  inform_tracks(now);
  const ByteCount before = tracks_->sender().stats().bytes;
  for (wire::Datagram& datagram : tracks_->sender().advance(now)) {
    if (datagram.kind != wire::Datagram::Kind::kRtcp) {
      out_.note_bypass(datagram, now);
    }
    datagrams.push_back(std::move(datagram));
  }
  budget_.count_track(tracks_->sender().stats().bytes - before, track_rate(), now);
}

bool SendSession::is_on_track(const wire::Feedback& feedback) const {
  return tracks_ && wire::track_slot(feedback.media_ssrc, identity_.media_ssrc) &&
         feedback.report && feedback.report->token == token_;
}

}  // namespace triage::transport
