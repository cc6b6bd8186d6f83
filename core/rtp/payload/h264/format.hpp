// H.264 in the non-interleaved mode of RFC 6184.
#pragma once

#include "core/rtp/payload/format.hpp"
#include "core/video/coarse/forecast.hpp"

namespace triage::transport {

const PayloadFormat& h264_format();

// Its parts.
std::unique_ptr<Packetizer> make_h264_packetizer();
std::unique_ptr<Coarsener> make_h264_coarsener();
std::unique_ptr<Transrater> make_h264_transrater();

// For coded data that takes `size` as it is.
Original::Forecast with_sizes(const coarse::Forecast& savings, ByteCount size);

}  // namespace triage::transport
