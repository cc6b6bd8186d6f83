// A live encoder behind a link whose capacity falls and returns, over real UDP on loopback.
#pragma once

#include "pipelines/support/clip.hpp"

namespace triage::pipelines {

// From capture to the screen, for every system: the link's 20 ms, a latency of 300 ms, and the rest
// for encoding and decoding.
constexpr std::chrono::milliseconds kScreenDelay{400};

struct CongestedLink {
  int encoder_kbit_per_second = 0;
  int wide_kbit_per_second = 0;
  int narrow_kbit_per_second = 0;
  Duration falls_at{};
  Duration returns_at{};
};

// A link with room for the encoder's rate, which falls to a tenth in the middle two fifths of the
// clip.
CongestedLink congested_link_for(int encoder_kbit_per_second, Duration clip);

struct Viewing {
  std::string system;
  LiveScreen screen;
};

// x264 over SRT, and triageenc over Triage, each with a link of its own. It takes as
// long as the clip.
std::vector<Viewing> send_over(const CongestedLink& link, const Source& source);

}  // namespace triage::pipelines
