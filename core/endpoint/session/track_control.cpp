#include "core/endpoint/session/track_control.hpp"

#include <algorithm>

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds kTrackReports = 250ms;  // a dozen frames of sound each
// A receiver of silent tracks reports about once a second.
constexpr Duration kTrackReceiverTimeout = 4s;
constexpr Duration kBetweenTrackEstimates = 100ms;

}  // namespace

void TrackControl::follow(const Conditions& conditions, Time now) {
  const SendSettings& settings = conditions.settings;
  const ProtectionSettings& protection = settings.protection;
  const std::chrono::milliseconds interval =
      settings.is_multicast ? conditions.group_interval : kTrackReports;
  if (now >= next_estimate_) {
    receivers_.forget_silent(std::max<Duration>(4 * interval, kTrackReceiverTimeout), now);
    link_ = receivers_.estimate(now);
    next_estimate_ = now + kBetweenTrackEstimates;
  }
  // The video has more packets to judge by, while it flows.
  const bool trusts_video = conditions.has_video && conditions.video.receivers > 0;
  const LinkEstimate& known = trusts_video ? conditions.video : link_;
  const bool is_unicast = !settings.is_multicast && link_.receivers > 0;
  sender_.follow(
      {
          .latency = is_unicast
                         ? std::min(protection.latency, link_.latency.value_or(kLongestLatency))
                         : protection.latency,
          .loss =
              known.receivers > 0 && settings.learns_loss ? known.loss : protection.loss_model(),
          .retry_time = known.retry_time,
          .report_interval = interval,
          .payload_limit = protection.repair_payload_limit() - wire::kRepairReserve,
          .wrapping = conditions.extra_header + protection.trailer,
          .limit = conditions.limit,
          .has_video = conditions.has_video,
          .answers = settings.arq != Arq::kNone,
          .relies_on_nacks = is_unicast,
          .sends_parity = protection.overhead_percent > 0 &&
                          (known.receivers > 0 || protection.loss_percent > 0),
          .wants_arrivals = conditions.wants_arrivals,
          .is_encrypted = protection.trailer > ByteCount(),
          .is_understood = is_understood(conditions, now),
      },
      now);
}

bool TrackControl::hear(const wire::Feedback& feedback, const channel::LossModel& guess, Time now) {
  const ReceiverTable::Verdict verdict = receivers_.hear(feedback, guess, now);
  if (verdict == ReceiverTable::Verdict::kStale) {
    return false;
  }
  if (verdict == ReceiverTable::Verdict::kNewcomer) {
    next_estimate_ = now;
  }
  has_been_heard_ = true;
  sender_.answer(*wire::track_slot(feedback.media_ssrc, media_ssrc_), feedback.nacks, now);
  return true;
}

// Only the descriptions go on to an older receiver, so that a newer one in its place finds them.
bool TrackControl::is_understood(const Conditions& conditions, Time now) {
  const LinkEstimate& video = conditions.video;
  if (video.receivers == 0) {
    has_been_heard_ = false;
  }
  if (video.receivers == 0 || has_been_heard_ || video.has_stock_receiver ||
      conditions.settings.is_multicast || !sender_.is_describing()) {
    ignored_since_.reset();
    return true;
  }
  ignored_since_ = ignored_since_.value_or(now);
  if (now - *ignored_since_ < kTrackReceiverTimeout) {
    return true;
  }
  if (!warnings_.has_raised("old receiver")) {
    warnings_.raise("old receiver",
                    "the receiver plays the video, but knows no sound or data, so these are not "
                    "sent: update it to a release that has audio and data pads");
  }
  return false;
}

}  // namespace triage::transport
