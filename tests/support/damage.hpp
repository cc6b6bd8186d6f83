// Ways to harm a stream, and to put it through the concealer.
#pragma once

#include <functional>

#include "core/video/conceal/concealer.hpp"
#include "tests/support/streams.hpp"

namespace triage::test {

// Drops the slices for which `is_lost(picture, slice)` is true, and the units that are left empty.
Stream lose(const Stream& stream, const std::function<bool(int, int)>& is_lost);

// Drops slices at random, and cuts others short. The first and the last few pictures are spared.
Stream harm(const Stream& stream, double loss, std::uint64_t seed);

Stream conceal(const Stream& stream, conceal::ConcealStats* stats = nullptr);

}  // namespace triage::test
