// The three strategies of Huang and Apostolopoulos, "Making Packet Erasures to Improve Quality of
// FEC-Protected Video", in the paper's own model: packets of one size, and a link that carries n
// of them and loses exactly the share p.
#pragma once

#include <span>

#include "core/base/importance.hpp"

namespace triage::allocate::huang {

struct Problem {
  std::span<const Importance> distortions;  // of the k packets, in ascending order
  int n = 0;
  double p = 0;
};

struct Plan {
  int discarded = 0;   // d: the least important packets
  int protected_ = 0;  // s: the most important ones
  int parity = 0;      // r = n - k + d
  double distortion = 0;
};

// With n < k, Protect All discards at random and Protect Subset the least important packets.
Plan protect_all(const Problem& problem);
Plan protect_subset(const Problem& problem);
// The discrete algorithm of section 4.
Plan discard_and_protect(const Problem& problem);

// The losses fall on parity first, and then on the least important packets.
double lower_bound(const Problem& problem);

}  // namespace triage::allocate::huang
