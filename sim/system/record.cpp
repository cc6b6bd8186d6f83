#include "sim/system/record.hpp"

#include "core/base/big_endian.hpp"

namespace triage::sim {

void WireTap::note(const wire::Packet& packet, std::size_t path, Time now) {
  constexpr std::uint8_t kSenderReport = 200;
  const ByteView bytes = packet;
  const ByteCount size = ByteCount::of(bytes) + wire::kIpUdpHeaderSize;
  paths.at(path).add(now, size);
  all.add(now, size);
  if (packet.is_rtcp()) {
    if (bytes[1] == kSenderReport && read_u32(bytes, 4) == ssrc_) {
      video.add(now, size);
    }
    return;
  }
  if (!packet.rtp()) {
    return;
  }
  const wire::RtpHeader& header = packet.rtp()->header;
  if (header.payload_type == wire::kDefaultMediaPayloadType &&
      (header.ssrc != ssrc_ || static_cast<std::int16_t>(header.sequence - highest_) > 0)) {
    if (ssrc_ && ssrc_ != header.ssrc) {
      restarts.push_back(now);
    }
    ssrc_ = header.ssrc;
    highest_ = header.sequence;
    media.add(now, size - (packet.path_tag() ? wire::PathTag::kSize : ByteCount()) - trailer_);
  }
  if (ssrc_ && header.ssrc - *ssrc_ < wire::kSsrcsAStream) {
    video.add(now, size);
  }
}

void WireTap::forget() {
  std::ranges::for_each(paths, &Traffic::forget);
  all.forget();
  video.forget();
  media.forget();
}

void Record::forget_before(Time time) {
  for (Viewer& viewer : viewers) {
    viewer.judge.forget_before(time);
    viewer.wire.forget();
  }
  plain.forget();
  heap.clear();
}

}  // namespace triage::sim
