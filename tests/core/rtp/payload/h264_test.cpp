#include <gtest/gtest.h>

#include "core/rtp/payload/format.hpp"
#include "core/rtp/payload/nal/payloads.hpp"
#include "tests/support/streams.hpp"

namespace triage::nal_payload {
namespace {

TEST(H264Payload, AggregatesSmallUnitsAndCutsLongOnesEvenly) {
  const Bytes sps = {0x67, 1};
  const Bytes pps = {0x28, 2};
  const Bytes slice = {0x65, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10};
  const std::vector<ByteView> nals = {sps, pps, slice};
  const std::vector<Layout> layouts = lay_out(Codec::kH264, nals, ByteCount(10));
  ASSERT_EQ(layouts.size(), 3U);
  EXPECT_EQ(write_payload(Codec::kH264, layouts[0], nals),
            (Bytes{0x78, 0, 2, 0x67, 1, 0, 2, 0x28, 2}));
  EXPECT_EQ(write_payload(Codec::kH264, layouts[1], nals), (Bytes{0x7c, 0x85, 1, 2, 3, 4, 5}));
  EXPECT_EQ(write_payload(Codec::kH264, layouts[2], nals), (Bytes{0x7c, 0x45, 6, 7, 8, 9, 10}));
}

TEST(H264Payload, RefusesBrokenPayloads) {
  for (const Bytes& payload : {Bytes{}, Bytes{0x78}, Bytes{0x78, 0, 5, 0x67}, Bytes{0x78, 0, 0, 1},
                               Bytes{0x7c}, Bytes{0x79, 0, 1}}) {
    EXPECT_TRUE(parse_payload(Codec::kH264, payload).empty());
  }
}

TEST(Original, TinySlicesOfAHugePictureAreReadOnlySoFar) {
  const test::Stream stream = test::encode({"cabac=0:qp=51:scenecut=0", 2, 20, 1, {1920, 1080}});
  const std::unique_ptr<transport::Coarsener> coarsener = transport::make_coarsener();
  for (const Bytes& nal : stream.front().unit.nals) {
    coarsener->note({.payload = nal});
  }
  const Bytes slice = test::slices_of(stream).back();
  const auto is_sound_with = [&](std::size_t copies) {
    const std::vector<ByteView> nals(copies, slice);
    const SharedBytes payload =
        write_payload(Codec::kH264, lay_out(Codec::kH264, nals, ByteCount(1 << 20)).at(0), nals);
    return coarsener->read({{wire::SequenceNumber(1), 3000, true, payload}})->is_sound();
  };
  EXPECT_TRUE(is_sound_with(4));
  EXPECT_FALSE(is_sound_with(5));
}

}  // namespace
}  // namespace triage::nal_payload
