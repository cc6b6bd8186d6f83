#pragma once

#include <array>

#include "core/rtp/budget/rate_meter.hpp"

namespace triage::transport {

// Learns how an encoder follows its target: how late, and how far above it.
class EncoderModel {
 public:
  // `size` is the picture's on the link, and `target` the rate that the encoder had for it.
  void add(ByteCount size, ByteRate target, Time now);

  Duration lag() const { return best().lag; }
  // What it makes, with the packets' headers, over its target.
  double overshoot() const;

 private:
  // The encoder as it would be with one lag.
  struct Guess {
    Duration lag;
    ByteRate target = 0;  // that it has taken up
    ByteRate recent_target = 0;
    double asked = 0;  // bytes, lately
    double error = 0;
  };

  const Guess& best() const { return *std::ranges::min_element(guesses_, {}, &Guess::error); }

  // From x264 with a short buffer to a hardware encoder that takes a new rate once a GOP.
  std::array<Guess, 4> guesses_ = {{{std::chrono::milliseconds(50)},
                                    {std::chrono::milliseconds(200)},
                                    {std::chrono::milliseconds(600)},
                                    {std::chrono::milliseconds(1500)}}};
  std::optional<Time> latest_;
  ByteRate recent_rate_ = 0;
  double made_ = 0;  // bytes, lately
};

}  // namespace triage::transport
