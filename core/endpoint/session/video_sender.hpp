#pragma once

#include "core/base/link_offer.hpp"
#include "core/base/windowed_minimum.hpp"
#include "core/endpoint/session/keyframe_requester.hpp"
#include "core/endpoint/session/protection_policy.hpp"
#include "core/endpoint/session/send_context.hpp"
#include "core/endpoint/session/source_control.hpp"
#include "core/endpoint/session/whole_pictures.hpp"
#include "core/rtp/protect/protected_stream.hpp"
#include "core/rtp/protect/retransmitter.hpp"

namespace triage::transport {

struct VideoSendStats {
  SendStats sent;
  RetransmitterStats answers;
  std::uint64_t keyframe_requests = 0;
  bool sends_forward_parity = false;
  int suggested_kbit_per_second = 0;
  int target_kbit_per_second = 0;
  Duration spare_delay{};  // the latency, less the recent waits here and on the link
};

// The policy for video: pictures are trimmed to the link, and repair is bought by its importance
// from a budget. Its packets go into the session's pacer.
class VideoSender {
 public:
  // Throws SettingError.
  explicit VideoSender(SendContext& context);
  VideoSender(const VideoSender&) = delete;
  VideoSender& operator=(const VideoSender&) = delete;

  // Takes up the context's settings and its estimate of the link.
  void adapt(Time now);
  // Sound and data take this much of the link, and of max-bitrate.
  void leave_room_for(ByteRate tracks);

  // On a congested link, the picture is held until send_held_picture().
  void send(const SourcePicture& picture, Time now);
  void send_held_picture(Time now);
  bool holds_pictures() const { return !source_.is_empty(); }
  void note_departure(const Pacer::Queued& queued, Time now);
  void forget_old(Time now);

  std::optional<Time> deadline() const { return stream_.deadline(); }
  void advance(Time now);
  void finish(Time now);
  Time idle_from() const;
  bool is_flowing(Time now) const;
  Time next_picture_overdue() const { return last_picture_ + 2 * stream_.picture_interval(); }

  void hear(const wire::Feedback& report, Time now);
  void repair(const Losses& losses, Time now);

  // The stream's part of a status.
  wire::Status make_status(Time now);
  void pay_for_status(ByteCount size, Time now);
  // For one receiver.
  std::chrono::milliseconds report_interval(Time now) const;

  void set_encoder_ceiling(std::optional<int> kbit_per_second);
  void steer(Time now);
  int target_kbit_per_second() const { return source_.encoder().target(); }
  bool skips_raw_picture(Time now);
  LinkOffer offer(const LinkRequest& request, Time now);
  bool is_limited() const { return source_.is_limited(); }
  bool take_keyframe_request(Time now);

  const ProtectionPolicy& policy() const { return policy_; }
  Budget& budget() { return budget_; }
  const Budget& budget() const { return budget_; }
  VideoSendStats stats(Time now) const;

 private:
  ProtectionPolicy next_policy() const;
  void follow_codec(Codec codec, Time now);
  void check_codec(const wire::Feedback& report, Time now);
  void explain(const ProtectionPolicy& policy);
  SourceControl::Conditions conditions(Time now) const;

  void protect(const SourcePicture& picture, bool is_keyframe, Time now);
  std::optional<Time> first_probe(Time now) const;
  void queue_output(Time now);
  void charge(ByteCount bytes, Time now);

  bool may_be_asked() const { return context_.link.receivers > 0 && policy_.arq != Arq::kNone; }
  Budget& retransmission_budget() {
    return policy_.requested_overhead_percent ? split_budget_ : budget_;
  }
  ByteCount retransmission_allowance();
  void answer(std::span<const std::uint16_t> numbers, Time now);
  void move_off_failed_path(std::span<const std::uint16_t> numbers, Time now);
  void weigh_duplicate(const SentPacket& packet, double risk, Time now);
  void probe_mtu(const wire::Datagram& media, Time now);
  void resend(wire::Datagram datagram, Time now);

  SendContext& context_;
  const Bond& bond_ = context_.bond;
  ProtectionPolicy policy_;
  Budget budget_;
  Budget split_budget_;  // for retransmission, under a fixed split
  ProtectedStream stream_;
  PacketHistory& history_ = stream_.stream().history();
  SendStats& sent_ = stream_.stream().stats();
  SourceControl source_;
  Retransmitter retransmitter_;
  RecentNacks recent_nacks_;
  KeyframeRequester keyframes_{context_.log};
  WholePictures whole_;

  ByteRate track_rate_ = 0;
  RateMeter rate_{std::chrono::seconds(1)};
  RateMeter repair_rate_{std::chrono::seconds(1)};
  Time last_picture_;  // when it went to the pacer
  Time codec_changed_ = Time::min();
  Duration held_for_{};               // that picture, before it got there
  std::optional<Time> acknowledged_;  // no packet that was sent by then is still asked for
  Time last_report_ = Time::min();    // from a receiver of ours, which sends a PLI when it needs to
  WindowedMinimum spare_delay_{std::chrono::seconds(1), 2};
  Duration explained_retry_time_{};  // when the log last gave the policy
  int explained_receivers_ = 0;
  std::uint64_t keyframe_requests_ = 0;
};

}  // namespace triage::transport
