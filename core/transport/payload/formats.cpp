// The list of codecs.

#include "core/transport/payload/format.hpp"
#include "core/transport/payload/h264/format.hpp"

namespace triage::transport {

const PayloadFormat& format_of(Codec codec) {
  static const std::array kFormats = {&h264_format()};
  return *kFormats.at(static_cast<std::size_t>(codec));
}

}  // namespace triage::transport
