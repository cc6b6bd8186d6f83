#pragma once

#include <map>
#include <utility>

#include "core/link/keys/replay_window.hpp"

namespace triage::link {

// A recording passes authentication. This lets through one run of one sender at a time, and of that
// only what goes on from where it was. docs/wire-format.md has the rules.
class ReplayGuard {
 public:
  // With a source of `challenges`, a run plays only once its sender has answered one.
  explicit ReplayGuard(Entropy* challenges = nullptr) : challenges_(challenges) {}

  // It is numbered and has a token, so its session tells a recording itself.
  static bool is_feedback_on_way_back(const wire::Packet& packet);
  // Both take decrypted datagrams. The second is for those of a repair server.
  bool admits(const wire::Packet& packet, KeyId key, Time now);
  bool admits_answer(const wire::Packet& packet, Time now) const;
  // Feedback for where the last datagram came from, and no longer than that was.
  std::optional<Bytes> take_challenge() { return std::exchange(challenge_, std::nullopt); }
  int unanswered_challenges() const { return unanswered_challenges_; }

 private:
  struct Run {
    ReplayWindow window;
    std::uint64_t rank = 0;  // lower for one that played earlier
  };

  bool admits_to_run(const wire::Packet& packet, KeyId key, Time now);
  bool admits_status(const wire::Status& status, KeyId key, Time now);
  bool admits_rtp(const wire::RtpPacket& rtp, KeyId key, Time now);
  bool admits_track(const wire::RtpHeader& header, KeyId key);
  bool may_take_over(const Run& run, bool keeps_time, Time now) const;
  bool is_proven(const wire::Status& status, Time now);
  const Run& find(std::uint32_t ssrc) const;
  ReplayWindow& play(std::uint32_t ssrc, bool keeps_time);

  Entropy* challenges_;
  std::map<std::uint32_t, Run> runs_;  // that have played, by the media's SSRC
  std::optional<std::uint32_t> playing_;
  // Of each SSRC of its tracks, the last packet that was ahead of those before.
  std::map<std::uint32_t, wire::RtpHeader> track_fronts_;
  std::uint64_t last_rank_ = 0;
  wire::Token number_ = 0;  // of the challenge
  Time number_expires_ = Time::min();
  std::optional<Bytes> challenge_;
  int unanswered_challenges_ = 0;
};

}  // namespace triage::link
