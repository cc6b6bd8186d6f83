#pragma once

#include <algorithm>
#include <limits>
#include <set>

#include "core/base/log.hpp"
#include "core/rtp/stream/packet_history.hpp"

namespace triage::transport {

// Decides when the encoder is asked for a keyframe.
class KeyframeRequester {
 public:
  // A keyframe costs several pictures' bytes, so more of them would starve the rest.
  static constexpr Duration kShortestInterval = std::chrono::seconds(1);
  // Such as an error of 5 that would last for 30 pictures. On recorded cellular links 80 and 200
  // measure alike, and 900 leaves the usual picture 0.3 dB worse.
  static constexpr Importance kHarmWorthAKeyframe = 150;

  explicit KeyframeRequester(Log log) : log_(log) {}

  // A keyframe starts with this packet.
  void note_keyframe(wire::SequenceNumber first, Time now) {
    keyframe_ = first;
    counted_.clear();
    harm_ = 0;
    last_keyframe_ = now;
  }

  // Each packet counts once, and only if no keyframe has followed it. On a bonded link, word of
  // them comes in any order.
  void note_abandoned(const SentPacket& packet) {
    if (packet.sequence() >= keyframe_ && counted_.insert(packet.sequence()).second) {
      harm_ += packet.value.essential ? kNoPicture : packet.value.importance;
      cause_ = "packets have stayed lost";
    }
    if (counted_.size() > kMostCounted) {
      counted_.erase(counted_.begin());
    }
  }

  void note_trimmed(Importance harm) {
    // On a full link a keyframe costs more. The factor is a judgement.
    constexpr double kTrimmingWeight = 0.5;
    if (harm > 0) {
      harm_ += harm * kTrimmingWeight;
      cause_ = "pictures were trimmed to fit the link";
    }
  }

  // The receiver cannot yet have seen a keyframe that left after `blind_since`.
  void note_pli(Time blind_since) {
    if (last_keyframe_ < blind_since) {
      harm_ = kNoPicture;
      cause_ = "a receiver has sent a PLI";
    }
  }

  // The encoder makes no keyframe unless it is asked to.
  void set_endless(bool is_endless) { is_endless_ = is_endless; }

  // `cost` is the harm that the keyframe itself would do.
  bool take_request(Importance cost, Time now) {
    // Importance counts an error for about this long. One that nothing ends goes on adding up.
    constexpr Duration kCountedFor = std::chrono::seconds(2);
    harmed_since_ = harm_ > 0 && is_endless_ ? std::min(harmed_since_, now) : Time::max();
    const double age = to_seconds(now - std::min(harmed_since_, now)) / to_seconds(kCountedFor);
    if (harm_ * std::max(age, 1.0) < std::max(kHarmWorthAKeyframe, cost) ||
        last_request_ > now - kShortestInterval) {
      return false;
    }
    log_.change("the encoder is asked for a keyframe, since ", cause_);
    harm_ = 0;
    last_request_ = now;
    return true;
  }

 private:
  static constexpr Importance kNoPicture = std::numeric_limits<Importance>::infinity();
  static constexpr std::size_t kMostCounted = 1024;  // packets

  Log log_;
  std::optional<wire::SequenceNumber> keyframe_;  // the first packet of the latest
  std::set<wire::SequenceNumber> counted_;
  Importance harm_ = 0;
  bool is_endless_ = false;
  Time harmed_since_ = Time::max();
  const char* cause_ = "";
  std::optional<Time> last_keyframe_;
  std::optional<Time> last_request_;
};

}  // namespace triage::transport
