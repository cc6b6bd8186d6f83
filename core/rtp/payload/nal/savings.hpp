#pragma once

#include "core/rtp/payload/format.hpp"
#include "core/video/coarse/forecast.hpp"

namespace triage::transport {

// What requantising would make of coded data that takes `size` as it is.
Original::Forecast with_sizes(const coarse::Forecast& savings, ByteCount size);

}  // namespace triage::transport
