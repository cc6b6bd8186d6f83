#include "core/endpoint/way_back/return_sender.hpp"

#include "core/rtp/track/track_payload.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// Of a buffer, for the first answer: three tries on a lossy link. An older command may do harm.
constexpr Duration kLongestWaitForAnswer = 1s;
constexpr std::size_t kMostWaitingBuffers = 128;
// Without an answer from a sender that is heard. At 30% loss each way, one comes long before.
constexpr Duration kAnswerTimeout = 4s;

// A listener finds a connection by SSRCs that lie close together. Runs take turns above and below
// the receiver's own, so that a packet of the run before is never played in this one.
StreamIdentity identity_beside(std::uint32_t receiver_ssrc, bool is_below) {
  constexpr std::uint32_t kSsrcsARun = wire::kSsrcsAStream * (1 + wire::kMostTracks);
  const std::uint32_t ssrc =
      is_below ? receiver_ssrc - kSsrcsARun : receiver_ssrc + wire::kSsrcsAStream;
  return {.media_ssrc = ssrc, .repair_ssrc = ssrc + wire::kForwardParity};
}

}  // namespace

// The sender's own token shows it that these are no recording of another run.
ReturnSender::Run::Run(const SendSettings& settings, const StreamIdentity& identity,
                       wire::Token its_token, Log log, Time now)
    : token(its_token), session(settings, identity, token, log), asked_since(now) {}

// Its feedback takes the video's link, so congestion there must not hold commands up.
ReturnSender::ReturnSender(ByteCount trailer, Log log)
    : settings_{.protection = {.trailer = trailer},
                .congestion_control = CongestionControl::kNone,
                .is_way_back = true},
      log_(log) {}

void ReturnSender::set_latency(std::chrono::milliseconds latency) {
  settings_.protection.latency = latency;
  if (run_) {
    run_->session.configure(settings_);
  }
}

void ReturnSender::open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format,
                              Time now) {
  validate_track(track, *format);
  if (std::exchange(tracks_[track], format) != format && run_) {
    collect(run_->session.open_track(track, format, now));
  }
}

void ReturnSender::send(const TrackFrame& frame, Time now) {
  open_track(frame.track, frame.format, now);
  if (is_answered()) {
    ++(frame.format->is_sound() ? stats_.audio_frames : stats_.data_buffers);
    collect(run_->session.send(frame, now));
  } else if (!frame.format->is_sound()) {
    waiting_.push_back({frame, now});
    release_waiting(now);
  }
}

void ReturnSender::end_track(TrackId track, Time now) {
  tracks_.erase(track);
  ended_at_ = now;
  if (run_) {
    collect(run_->session.end_track(track, now));
  }
}

bool ReturnSender::receive(const wire::Packet& packet, Time now) {
  const auto* feedback = packet.is_rtcp() ? std::get_if<wire::Feedback>(&packet.rtcp()) : nullptr;
  if (!run_ || feedback == nullptr || !feedback->report) {
    return false;
  }
  collect(run_->session.receive(packet, SendSession::Origin::kElsewhere, now));
  // It stays so, since commands must go on while the video's link is out.
  run_->is_answered = run_->is_answered || run_->session.stats().feedback_packets > 0;
  release_waiting(now);
  return true;
}

std::optional<Time> ReturnSender::deadline() const {
  return run_ ? run_->session.deadline() : std::nullopt;
}

SendSession::Datagrams ReturnSender::advance(const std::optional<HeardSender>& sender, Time now) {
  follow(sender, now);
  release_waiting(now);
  if (deadline().value_or(Time::max()) <= now) {
    collect(run_->session.advance(now));
  }
  return std::exchange(output_, {});
}

ReturnStats ReturnSender::stats() const {
  ReturnStats stats = stats_;
  stats.lost_buffers += run_ ? run_->session.stats().tracks.dropped_data_buffers : 0;
  return stats;
}

void ReturnSender::follow(const std::optional<HeardSender>& sender, Time now) {
  // A sender gives the way back to one viewer at a time, so one that is done falls silent.
  const bool is_done =
      tracks_.empty() && now - ended_at_ > settings_.protection.latency + kLongestWaitForAnswer;
  if (run_ && (is_done || (sender && sender->token != run_->token))) {
    end_run();
  }
  if (!run_ && sender && !(tracks_.empty() && waiting_.empty())) {
    run_.emplace(settings_, identity_beside(sender->receiver_ssrc, runs_++ % 2 == 1), sender->token,
                 log_, now);
    for (const auto& [track, format] : tracks_) {
      collect(run_->session.open_track(track, format, now));
    }
    for (const Waiting& waiting : waiting_) {
      collect(run_->session.open_track(waiting.frame.track, waiting.frame.format, now));
    }
  }
  if (run_ && sender && !run_->is_answered &&
      sender->heard_at - run_->asked_since > kAnswerTimeout) {
    warnings_.raise(
        "way back",
        "the sender takes no return tracks from here, so they are not sent. It is an "
        "older release, sends to a group or has given the way back to another viewer, or nothing "
        "from here reaches it: update it, end that viewer, or check the link");
  }
}

void ReturnSender::end_run() {
  stats_ = stats();
  run_.reset();
  output_.clear();
}

void ReturnSender::release_waiting(Time now) {
  while (!waiting_.empty() && (waiting_.size() > kMostWaitingBuffers ||
                               now - waiting_.front().entered > kLongestWaitForAnswer)) {
    waiting_.pop_front();
    ++stats_.lost_buffers;
  }
  for (; is_answered() && !waiting_.empty(); waiting_.pop_front()) {
    ++stats_.data_buffers;
    collect(run_->session.send(waiting_.front().frame, now));
  }
}

void ReturnSender::collect(SendSession::Datagrams datagrams) {
  std::ranges::move(datagrams, std::back_inserter(output_));
  for (const std::string& text : run_->session.take_warnings()) {
    warnings_.raise("session", "on the way back, " + text);
  }
}

}  // namespace triage::transport
