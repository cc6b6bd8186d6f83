// The names that this codec's syntax takes from the bit strings of both.
#pragma once

#include "core/video/nal/cabac_engine.hpp"
#include "core/video/nal/fields.hpp"

namespace triage::h264 {

using video::BitReader;
using video::bits_to_byte_boundary;
using video::BitWriter;
using video::CabacDecoder;
using video::CabacEncoder;
using video::code_of_signed;
using video::escape;
using video::Fields;
using video::signed_of_code;
using video::unescape;

}  // namespace triage::h264
