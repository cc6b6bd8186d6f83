#include <gtest/gtest.h>

#include "core/rtp/wire/packet.hpp"
#include "core/rtp/wire/rtp.hpp"
#include "core/rtp/wire/sequence.hpp"

namespace triage::wire {
namespace {

TEST(Rtp, SkipsSourcesExtensionAndPadding) {
  const Bytes packet = {0xb1, 0xe0, 0x12, 0x34, 0, 0, 1, 0, 0xde, 0xad, 0xbe, 0xef, 9, 9,
                        9,    9,    0xbe, 0xde, 0, 1, 8, 8, 8,    8,    0x41, 0x9a, 0, 2};
  const std::optional<RtpPacket> parsed = parse_rtp(packet);
  ASSERT_TRUE(parsed);
  EXPECT_EQ(parsed->header, (RtpHeader{true, 96, 0x1234, 256, 0xdeadbeef}));
  EXPECT_EQ(to_bytes(parsed->payload), (Bytes{0x41, 0x9a}));
  for (std::size_t size = 0; size < 24; ++size) {
    EXPECT_FALSE(parse_rtp(std::span(packet).first(size))) << size;
  }
}

TEST(Sequence, FindsTheNearestNumberAcrossTheWrap) {
  EXPECT_EQ(SequenceNumber(65535).nearest(2), SequenceNumber(65538));
  EXPECT_EQ(SequenceNumber(3).nearest(65534), SequenceNumber(-2));
  EXPECT_EQ(nearest(Ticks(0xffffff00), 0x10), Ticks(0x100000010));
}

TEST(Packet, CopiesShareTheirBytesUntilOneChanges) {
  const Bytes payload(1000, 0x41);
  const Packet first({true, 96, 7, 9000, 1}, payload);
  Packet second = first;
  EXPECT_EQ(second.data(), first.data());

  second.add_path_tag({3, PathTag::Kind::kStream, 513});
  EXPECT_EQ(to_bytes(first), write_rtp({true, 96, 7, 9000, 1}, payload));
  EXPECT_EQ(Packet(to_bytes(second)).path_tag(), (PathTag{3, PathTag::Kind::kStream, 513}));
  EXPECT_EQ(second.rtp()->header, first.rtp()->header);
  EXPECT_EQ(to_bytes(second.rtp()->payload), payload);
}

TEST(Packet, HeadersGoIntoTheHeadroomAndAPayloadOutlivesItsPacket) {
  SharedBytes payload = Bytes(1000, 0x41);
  const std::uint8_t* const place = payload.data();
  {
    Packet packet({}, std::move(payload));
    packet.add_path_tag({});
    payload = packet.share(packet.rtp()->payload);
  }
  const SharedBytes next = Bytes(1000, 0x42);
  EXPECT_EQ(payload.data(), place);
  EXPECT_EQ(payload, Bytes(1000, 0x41));
}

TEST(Packet, ItIsParsedAgainAfterACipher) {
  Packet packet({}, Bytes(10, 1));
  const Packet plain = packet;
  EXPECT_TRUE(packet.transform(4000, [](std::span<std::uint8_t> bytes) {
    std::ranges::fill(bytes.subspan(kRtpHeaderSize.size()), 2);
    return std::optional(bytes.size() - 1000);
  }));
  EXPECT_EQ(to_bytes(packet.rtp()->payload), Bytes(3010, 2));
  EXPECT_EQ(to_bytes(plain.rtp()->payload), Bytes(10, 1));
}

}  // namespace
}  // namespace triage::wire
