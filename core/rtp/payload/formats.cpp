// The list of codecs.

#include "core/rtp/payload/format.hpp"
#include "core/rtp/payload/h264/format.hpp"

namespace triage::transport {

const PayloadFormat& format_of(Codec codec) {
  static const std::array kFormats = {&h264_format()};
  return *kFormats.at(static_cast<std::size_t>(codec));
}

}  // namespace triage::transport
