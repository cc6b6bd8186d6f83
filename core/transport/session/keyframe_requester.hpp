#pragma once

#include <algorithm>

#include "core/base/log.hpp"
#include "core/transport/stream/packet_history.hpp"

namespace triage::transport {

// Decides when the encoder is asked for a keyframe.
class KeyframeRequester {
 public:
  // A keyframe costs several pictures' bytes, so more of them would starve the rest.
  static constexpr Duration kShortestInterval = std::chrono::seconds(1);
  // Such as an error of 30 that would last for 30 pictures.
  static constexpr Importance kHarmWorthAKeyframe = 900;

  explicit KeyframeRequester(Log log) : log_(log) {}

  // A keyframe starts with this packet.
  void note_keyframe(wire::SequenceNumber first, Time now) {
    uncounted_ = first;
    harm_ = 0;
    last_keyframe_ = now;
  }

  // Each packet counts once, and only if no keyframe has followed it.
  void note_abandoned(const SentPacket& packet) {
    if (packet.sequence() >= uncounted_) {
      uncounted_ = packet.sequence() + 1;
      harm_ += packet.value.essential ? kHarmWorthAKeyframe : packet.value.importance;
      cause_ = "packets have stayed lost";
    }
  }

  void note_trimmed(Importance harm) {
    // The forecast of requantising leaves out that errors add up. The factor is a judgement.
    constexpr double kTrimmingWeight = 3;
    if (harm > 0) {
      harm_ += harm * kTrimmingWeight;
      cause_ = "pictures were trimmed to fit the link";
    }
  }

  // The receiver cannot yet have seen a keyframe that left after `blind_since`.
  void note_pli(Time blind_since) {
    if (last_keyframe_ < blind_since) {
      harm_ = std::max(harm_, kHarmWorthAKeyframe);
      cause_ = "a receiver has sent a PLI";
    }
  }

  bool take_request(Time now) {
    if (harm_ < kHarmWorthAKeyframe || last_request_ > now - kShortestInterval) {
      return false;
    }
    log_.change("the encoder is asked for a keyframe, since ", cause_);
    harm_ = 0;
    last_request_ = now;
    return true;
  }

 private:
  Log log_;
  std::optional<wire::SequenceNumber> uncounted_;
  Importance harm_ = 0;
  const char* cause_ = "";
  std::optional<Time> last_keyframe_;
  std::optional<Time> last_request_;
};

}  // namespace triage::transport
