#include "core/rtp/track/track_reporter.hpp"

#include <algorithm>
#include <utility>

#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kBetweenTrackNacks = 2ms;  // so that a burst of losses shares one
constexpr Duration kTrackSenderGone = 3s;     // six descriptions
// Encryption adds this much more to RTCP than to RTP, and the same otherwise.
constexpr ByteCount kSrtcpIndexSize(4);
// With less credit, reports are rare and no arrival times are sent, which leaves it to NACKs.
constexpr ByteCount kCreditForNacks(1000);
constexpr Duration kRareReports = 1s;

}  // namespace

void TrackReporter::note(const wire::TrackDescription& description, ByteCount size,
                         const wire::Address& from, Time now) {
  if (description.sent_at > latest_.sent_at || now - heard_at_ > kTrackSenderGone) {
    latest_ = description;
    heard_at_ = now;
    if (std::exchange(address_, from) != from) {
      credit_ = {};
      next_report_ = now;
    }
    next_report_ = next_report_.value_or(now);
  }
  if (from == address_) {
    credit_.earn(size);
  }
}

void TrackReporter::note(const wire::RtpHeader& header, ByteCount size, const wire::Address& from,
                         Time now) {
  if (from == address_) {
    credit_.earn(FeedbackCredit::share_of_track(size));
  }
  if (latest_.wants_arrivals && !leaves_arrivals_) {
    arrivals_.note(header, latest_.media_ssrc, size + wire::kIpUdpHeaderSize, now);
  }
}

std::vector<AddressedFeedback> TrackReporter::report(ReceiveTracks& tracks, Time now) {
  std::vector<AddressedFeedback> feedback;
  const auto send = [&](Bytes bytes) {
    if (credit_.pay(ByteCount::of(bytes) + kSrtcpIndexSize)) {
      feedback.push_back({*address_, std::move(bytes)});
    }
  };
  if (now - heard_at_ > kTrackSenderGone) {
    next_report_.reset();
  }
  measure_loss();
  for (auto& [slot, track] : tracks) {
    track.review_nacks(timing(), now);
    if (earliest({next_report_, next_nack(track)}).value_or(Time::max()) <= now) {
      send(wire::write_rtcp(make_report(track, now)));
      plan_report(now);
    }
  }
  if (!feedback.empty()) {
    quiet_until_ = now + kBetweenTrackNacks;
  }
  if (next_arrivals().value_or(Time::max()) <= now) {
    send(make_arrivals(now));
  }
  return feedback;
}

std::optional<Time> TrackReporter::deadline(const ReceiveTracks& tracks) const {
  std::optional<Time> next = next_arrivals();
  for (const auto& [slot, track] : tracks) {
    next = earliest({next, next_report_, next_nack(track)});
  }
  return next;
}

NackList::Timing TrackReporter::timing() const {
  constexpr Duration kGuessedRetryTime = 20ms;  // a short guess costs only some repeated NACKs
  return {context_.settings.latency,
          latest_.round_trip > 0ms ? latest_.round_trip : kGuessedRetryTime, loss_};
}

std::optional<Time> TrackReporter::next_nack(const ReceiveTrack& track) const {
  const std::optional<Time> next =
      latest_.answers && next_report_ ? track.next_nack(timing()) : std::nullopt;
  return next ? std::optional(std::max(*next, quiet_until_)) : std::nullopt;
}

std::optional<Time> TrackReporter::next_arrivals() const {
  const bool is_wanted =
      latest_.wants_arrivals && !leaves_arrivals_ && credit_.left() > kCreditForNacks;
  return is_wanted ? arrivals_.next_report() : std::nullopt;
}

wire::Feedback TrackReporter::make_report(ReceiveTrack& track, Time now) {
  wire::Feedback feedback = {.receiver_ssrc = path_.ssrc,
                             .status_time = wire::to_compact(latest_.sent_at.time_since_epoch()),
                             .status_age = wire::to_compact(now - heard_at_),
                             .tally = tally_,
                             .report = {{latest_.token, ++number_, context_.settings.latency}},
                             .fraction_lost = static_cast<std::uint8_t>(255 * loss_),
                             .media_lost = tally_.lost};
  track.fill_in(feedback, timing(), now);
  return feedback;
}

Bytes TrackReporter::make_arrivals(Time now) {
  Bytes bytes =
      wire::write_rtcp(wire::Feedback{.receiver_ssrc = path_.ssrc,
                                      .media_ssrc = latest_.media_ssrc,
                                      .has_tally = false,
                                      .arrivals = arrivals_.take_report(latest_.media_ssrc, now)});
  arrivals_.note_report_sent(ByteCount::of(bytes) + wire::kIpUdpHeaderSize + path_.trailer, 0, now);
  return bytes;
}

// At a random time, as in RFC 3550, section 6.3.1.
void TrackReporter::plan_report(Time now) {
  const Duration shortest = credit_.left() > kCreditForNacks ? 10ms : kRareReports;
  const Duration interval = std::clamp<Duration>(latest_.report_interval, shortest, 10s);
  next_report_ = now + from_seconds(to_seconds(interval) * (0.5 + random_.uniform()));
}

void TrackReporter::measure_loss() {
  constexpr double kPacketsRemembered = 128;  // under three seconds of sound
  const wire::LossTally before = std::exchange(measured_, tally_);
  if (before != tally_) {
    const double kept = std::exp(-(tally_.expected - before.expected + 0.0) / kPacketsRemembered);
    const double lost = static_cast<std::int32_t>(tally_.lost - before.lost);
    loss_ = std::clamp(loss_ * kept + lost / kPacketsRemembered, 0.0, 1.0);
  }
}

}  // namespace triage::transport
