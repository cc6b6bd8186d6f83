#include "tests/support/transmission.hpp"

#include <algorithm>

#include "core/base/random.hpp"
#include "core/video/importance/header_estimator.hpp"

namespace triage::test {

Transmission transmit(const Stream& stream, const transport::ProtectionSettings& settings,
                      const transport::StreamIdentity& identity) {
  transport::SendSession sender({settings}, identity);
  importance::HeaderEstimator headers;
  Transmission result;
  Time now;
  const auto keep = [&](std::vector<wire::Datagram> packets) {
    for (wire::Datagram& packet : packets) {
      result.packets.push_back(
          {now, to_bytes(packet.bytes), packet.kind == wire::Datagram::Kind::kRepair});
    }
  };
  for (const auto& [unit, timing] : stream) {
    while (sender.deadline() && sender.deadline() < timing.dts) {
      now = *sender.deadline();
      keep(sender.advance(now));
    }
    now = *timing.dts;
    keep(sender.send({unit.nals,
                      headers.survey(unit).importances,
                      *timing.pts,
                      *timing.duration,
                      {},
                      false,
                      false,
                      unit.codec},
                     now));
  }
  keep(sender.finish(now));
  result.stats = sender.stats().sent;
  return result;
}

Packets read_capture(ByteView capture) {
  Packets packets;
  for (; !capture.empty(); capture = capture.subspan(2 + packets.back().bytes.size())) {
    packets.push_back({Time(), to_bytes(capture.subspan(2, capture[0] << 8 | capture[1]))});
  }
  return packets;
}

Packets drop_if(Packets packets, const std::function<bool(int, const SentPacket&)>& is_lost) {
  int index = 0;
  std::erase_if(packets, [&](const SentPacket& packet) { return is_lost(index++, packet); });
  return packets;
}

Packets drop_at_random(Packets packets, double loss, std::uint64_t seed) {
  Random random(seed);
  const Time first = packets.front().time;
  return drop_if(std::move(packets), [&](int, const SentPacket& packet) {
    return (packet.time > first || packet.is_repair) && random.chance(loss);
  });
}

Reception receive(Packets packets, const transport::ReceiveSettings& settings) {
  std::ranges::stable_sort(packets, {}, &SentPacket::time);
  transport::ReceiveSession receiver(settings);
  Reception result;
  Time now;
  const auto keep = [&](std::vector<transport::ReceivedPicture> pictures) {
    for (transport::ReceivedPicture& picture : pictures) {
      result.stream.push_back({{std::move(picture.units), picture.codec}, {picture.presentation}});
      result.released_at.push_back(now);
      result.follows_loss.push_back(picture.follows_loss);
    }
  };
  const auto wait_until = [&](Time end) {
    while (receiver.deadline() && receiver.deadline() < end) {
      now = std::max(now, *receiver.deadline());
      keep(receiver.advance(now).pictures);
    }
  };
  for (const SentPacket& packet : packets) {
    wait_until(packet.time);
    now = packet.time;
    keep(receiver.receive(packet.bytes, now).pictures);
  }
  wait_until(Time::max());
  keep(receiver.finish());
  result.stats = receiver.stats().received;
  return result;
}

Stream made_up_stream(int pictures, const std::function<std::vector<std::size_t>(int)>& sizes) {
  Random random(1);
  Stream stream(pictures);
  for (int picture = 0; picture < pictures; ++picture) {
    stream[picture].timing = {Time(picture * kFrameDuration), Time(picture * kFrameDuration),
                              kFrameDuration};
    for (const std::size_t size : sizes(picture)) {
      Bytes& nal = stream[picture].unit.nals.emplace_back(size);
      std::ranges::generate(nal, [&] { return 4 + random.below(250); });
      nal[0] = 0x41;
      // Only a picture's first slice starts at macroblock zero.
      if (size > 1) {
        nal[1] = stream[picture].unit.nals.size() == 1 ? nal[1] | 0x80 : (nal[1] & 0x7f) | 4;
      }
    }
  }
  return stream;
}

}  // namespace triage::test
