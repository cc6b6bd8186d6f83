// H.264 in the non-interleaved mode of RFC 6184.
#pragma once

#include "core/transport/payload/format.hpp"

namespace triage::transport {

const PayloadFormat& h264_format();

// Its parts.
std::unique_ptr<Packetizer> make_h264_packetizer();
std::unique_ptr<Coarsener> make_h264_coarsener();

}  // namespace triage::transport
