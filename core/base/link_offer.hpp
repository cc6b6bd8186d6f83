// What an encoder of our own and the sender behind it tell each other before each picture.
#pragma once

#include <functional>

#include "core/base/bytes.hpp"
#include "core/base/latency.hpp"
#include "core/base/time.hpp"

namespace triage {

struct LinkRequest {
  // The most kbit/s that the encoder would make. Nothing while it passes a camera's stream on.
  std::optional<int> ceiling;
  bool may_skip = false;
};

struct LinkOffer {
  int target_kbit_per_second = 0;  // for this picture; 0 where nothing is known
  // What a link or a cap leaves for the video in the long run. Nothing while neither limits it.
  std::optional<double> lasting_kbit_per_second;
  double proven_kbit_per_second = 0;  // at which the link has taken packets so far
  bool skips = false;                 // the picture could not come in time, and counts as skipped
  Duration latency = kDefaultLatency;
  ByteCount mtu{1200};
  bool asks_for_keyframes = false;  // every viewer does when it needs one
  double loss_percent = 0;
};

using AskLink = std::function<LinkOffer(const LinkRequest&)>;

}  // namespace triage
