// What must hold in every run. docs/development.md gives the same in words.
#pragma once

#include "sim/system/plan.hpp"
#include "sim/system/record.hpp"

namespace triage::sim {

enum class Invariant {
  kFlow,
  kDelay,
  kEnding,
  kOverhead,
  kMaxBitrate,
  kPathCap,
  kContent,
  kMemory,
  kWarning,
  kGrey,
  kThrottle,
};
inline constexpr std::array kInvariantNames = {"flow",        "delay",    "ending",  "overhead",
                                               "max-bitrate", "path-cap", "content", "memory",
                                               "warning",     "grey",     "throttle"};

struct Failure {
  Invariant invariant;
  double seconds = 0;
  std::string text;
};

// The spans of making in which a viewer must get everything: each good one, from the end of the
// time to recover until what is made could meet the next episode.
std::vector<Span> judged_spans(const Plan& plan, std::size_t viewer);
// The first failure of each invariant that fails, in order of time.
std::vector<Failure> check(const Plan& plan, const Record& record);

}  // namespace triage::sim
