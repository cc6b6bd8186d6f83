#pragma once

#include "core/base/random.hpp"
#include "core/rtp/budget/feedback_credit.hpp"
#include "core/rtp/stream/arrival_log.hpp"
#include "core/rtp/stream/return_path.hpp"
#include "core/rtp/track/receive_track.hpp"

namespace triage::transport {

using ReceiveTracks = std::map<std::uint32_t, ReceiveTrack>;  // by slot

// The feedback on one sender's tracks, which needs no video. It goes to where their descriptions
// come from, and that address gets no more bytes than the tracks brought from it.
class TrackReporter {
 public:
  // `number` counts the feedback packets, and outlives it.
  TrackReporter(const ReturnPath& path, const ReceiveContext& context, std::uint32_t& number)
      : context_(context), path_(path), random_(path.ssrc), number_(number) {}

  // A description comes before all else.
  void note(const wire::TrackDescription& description, ByteCount size, const wire::Address& from,
            Time now);
  void note(const wire::RtpHeader& header, ByteCount size, const wire::Address& from, Time now);
  // The video's reports give the arrival times, while there are any.
  void leave_arrivals(bool is_left) { leaves_arrivals_ = is_left; }

  std::vector<AddressedFeedback> report(ReceiveTracks& tracks, Time now);
  std::optional<Time> deadline(const ReceiveTracks& tracks) const;

  wire::LossTally& tally() { return tally_; }
  // The recent share, before repair.
  double loss() const { return loss_; }
  Duration round_trip() const { return latest_.round_trip; }

 private:
  NackList::Timing timing() const;
  std::optional<Time> next_nack(const ReceiveTrack& track) const;
  std::optional<Time> next_arrivals() const;
  wire::Feedback make_report(ReceiveTrack& track, Time now);
  Bytes make_arrivals(Time now);
  void plan_report(Time now);
  void measure_loss();

  const ReceiveContext& context_;
  ReturnPath path_;
  Random random_;
  std::uint32_t& number_;
  wire::TrackDescription latest_ = {.sent_at = Time::min()};
  Time heard_at_;  // that description
  std::optional<wire::Address> address_;
  FeedbackCredit credit_;
  std::optional<Time> next_report_;
  Time quiet_until_ = Time::min();
  wire::LossTally tally_;
  wire::LossTally measured_;  // the part of it that `loss_` has taken in
  double loss_ = 0;
  ArrivalLog arrivals_;
  bool leaves_arrivals_ = false;
};

}  // namespace triage::transport
