#include "core/rtp/payload/repeat_filter.hpp"

#include <algorithm>

#include "core/video/nal/sei.hpp"

namespace triage::transport {

void RepeatFilter::filter(Codec codec, std::vector<Bytes>& nals) {
  if (codec != Codec::kH265) {
    if (sets_.codec() == Codec::kH265) {
      sets_ = {};
    }
    return;
  }
  const auto kind = [codec](ByteView nal) { return video::kind_of(codec, nal); };
  bool is_new = false;
  for (const Bytes& nal : nals) {
    is_new |= sets_.add(codec, nal);
  }
  if (!is_new && std::ranges::count(nals, video::NalKind::kSps, kind) > 0 &&
      std::ranges::count(nals, video::NalKind::kSlice, kind) > 0 &&
      !video::is_keyframe(codec, nals) && !video::recovery_point_of(codec, nals)) {
    std::erase_if(nals, [&](ByteView nal) { return is_parameter_set(kind(nal)); });
  }
}

}  // namespace triage::transport
