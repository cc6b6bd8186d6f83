#pragma once

#include "core/coding/rcpc/channel_bits.hpp"
#include "core/coding/rcpc/family.hpp"

namespace triage::rcpc {

// The channel bits for this many bytes, with the tail that returns the coder to state zero.
std::size_t coded_bits(std::size_t bytes, Rate rate);
void encode(ByteView bytes, Rate rate, PackedBits& output);
// `soft` has coded_bits(bytes, rate) entries.
Bytes decode(SoftView soft, std::size_t bytes, Rate rate);

}  // namespace triage::rcpc
