#pragma once

#include "core/coding/rcpc/viterbi.hpp"

namespace triage::rcpc {

// What the vector decoder is checked and timed against. They give the same bytes.
Bytes viterbi_plain(SoftView soft, std::size_t bytes, const Code& code);

}  // namespace triage::rcpc
