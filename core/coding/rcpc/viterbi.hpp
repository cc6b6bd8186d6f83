// A state is the latest four inputs, the newest lowest. Of two equal paths, the one from the lower
// state wins.
#pragma once

#include "core/coding/rcpc/channel_bits.hpp"
#include "core/coding/rcpc/family.hpp"

namespace triage::rcpc {

// More than any path can gain over another before all states are reached.
constexpr int kStartPenalty = 8000;

// It uses the processor's best instructions.
Bytes viterbi_vector(SoftView soft, std::size_t bytes, const Code& code);

}  // namespace triage::rcpc
