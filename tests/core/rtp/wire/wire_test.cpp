#include <gtest/gtest.h>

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

}  // namespace
}  // namespace triage::wire
