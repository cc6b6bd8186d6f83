#include "tools/bridge/containers/pes_watch.hpp"

namespace triage::bridge {
namespace {

// The last packet of a PES packet is filled up in its adaptation field, unless it is just full.
bool is_stuffed(TsPacket packet) {
  constexpr std::size_t kFlagsAndPcr = 7;
  if (!packet.has_adaptation()) {
    return false;
  }
  const std::size_t size = packet.bytes[4];
  return size == 0 || packet.bytes[5] == 0 ||
         (size > (packet.has_pcr() ? kFlagsAndPcr : 1) &&
          packet.bytes[packet.payload_at() - 1] == 0xff);
}

}  // namespace

void PesWatch::add(ByteView bytes, Time now) {
  append(partial_, bytes);
  ByteView rest = partial_;
  while (true) {
    rest = rest.subspan(std::ranges::find(rest, kTsSyncByte) - rest.begin());
    if (rest.size() < kTsPacket) {
      break;
    }
    take({rest.first(kTsPacket)}, now);
    rest = rest.subspan(kTsPacket);
  }
  partial_.erase(partial_.begin(), partial_.end() - std::ssize(rest));
}

bool PesWatch::is_at_pause(Time now) const {
  const bool is_quiet = pause_.holds_picture() && now - video_at_ >= PauseFinder::kPause;
  return is_quiet && partial_.empty() && std::ranges::all_of(streams_, [this](const auto& entry) {
           return entry.second.is_whole || (entry.second.is_video && pause_.has_paused());
         });
}

void PesWatch::take(TsPacket packet, Time now) {
  constexpr std::int64_t kBeforeLength = 6;  // bytes
  if (packet.starts_pes()) {
    const int length = read_u16(packet.payload(), 4);
    const bool is_video = packet.payload()[3] >> 4 == 0xe;
    streams_[packet.pid()] = {is_video,
                              length > 0 ? std::optional(kBeforeLength + length) : std::nullopt};
    has_video_start_ |= is_video;
  }
  const auto found = streams_.find(packet.pid());
  if (found == streams_.end() || packet.payload().empty()) {
    return;
  }
  Stream& stream = found->second;
  if (stream.bytes_left) {
    *stream.bytes_left -= std::ssize(packet.payload());
  }
  stream.is_whole = stream.bytes_left ? *stream.bytes_left <= 0 : is_stuffed(packet);
  if (stream.is_video) {
    pause_.note_video();
    video_at_ = now;
  } else {
    pause_.note_other(now);
  }
}

}  // namespace triage::bridge
