#include <gtest/gtest.h>

#include <algorithm>

#include "core/base/random.hpp"
#include "core/video/nal/length_prefixed.hpp"
#include "core/video/stream/timestamper.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::h264 {
namespace {

using test::NamedStream;

// With no timing but what the stream itself holds.
test::Stream restamp(const test::Stream& stream) {
  test::Stream result;
  video::OutlineReader reader;
  video::Timestamper timestamper;
  for (const video::TimedUnit& timed : stream) {
    result.push_back({timed.unit, timestamper.stamp(reader.read(timed.unit), {})});
  }
  return result;
}

TEST(Bits, ExpGolombCodesAreThoseOfTheStandard) {
  BitWriter writer;
  writer.ue(0);   // 1
  writer.ue(3);   // 00100
  writer.se(-1);  // 011
  writer.se(4);   // 0001000
  writer.ue(0xfffffffe);
  writer.trailing_bits();
  EXPECT_EQ(writer.bytes(), (Bytes{0x91, 0x88, 0, 0, 0, 1, 0xff, 0xff, 0xff, 0xff}));

  BitReader reader(writer.bytes());
  EXPECT_EQ(reader.ue(), 0U);
  EXPECT_EQ(reader.ue(), 3U);
  EXPECT_EQ(reader.se(), -1);
  EXPECT_EQ(reader.se(), 4);
  EXPECT_EQ(reader.ue(), 0xfffffffe);
  EXPECT_TRUE(reader.ok());
  reader.flag();
  EXPECT_FALSE(reader.ok());
}

TEST(Bits, EscapingPreventsStartCodes) {
  const Bytes rbsp = {0x65, 0, 0, 0, 0, 1, 0, 0, 4, 0, 0, 3, 0x80, 0, 0};
  const Bytes nal = {0x65, 0, 0, 3, 0, 0, 3, 1, 0, 0, 4, 0, 0, 3, 3, 0x80, 0, 0, 3};
  EXPECT_EQ(escape(rbsp), nal);
  EXPECT_EQ(unescape(nal), rbsp);
}

TEST(AnnexB, LeavesOutJunkAndPadding) {
  const Bytes stream = {7, 0, 0, 0, 1, 0x09, 0x10, 0, 0, 0, 0, 1, 0, 0, 1, 0x41, 0x9a, 0};
  const std::vector<ByteView> nals = video::split_annex_b(stream);
  ASSERT_EQ(nals.size(), 2U);
  EXPECT_EQ(to_bytes(nals[0]), (Bytes{0x09, 0x10}));
  EXPECT_EQ(to_bytes(nals[1]), (Bytes{0x41, 0x9a}));
}

TEST(LengthPrefixed, ReadsTheConfigurationAndSamples) {
  const Bytes record = {1, 66, 0, 30, 0xfd, 0xe1, 0, 2, 0x67, 0x42, 1, 0, 1, 0x68};
  const std::optional<video::DecoderConfiguration> configuration =
      video::parse_decoder_configuration(Codec::kH264, record);
  ASSERT_TRUE(configuration);
  EXPECT_EQ(configuration->length_size, 2U);
  EXPECT_EQ(configuration->parameter_sets, (std::vector<Bytes>{{0x67, 0x42}, {0x68}}));
  EXPECT_FALSE(video::parse_decoder_configuration(Codec::kH264, std::span(record).first(12)));

  const Bytes sample = {0, 1, 0x09, 0, 0, 0, 9, 0x41, 0x9a};
  const std::vector<ByteView> nals = video::split_length_prefixed(sample, 2);
  ASSERT_EQ(nals.size(), 2U);
  EXPECT_EQ(to_bytes(nals[1]), (Bytes{0x41, 0x9a}));
}

TEST(ParameterSetSyntax, WritesBackWhatX264Wrote) {
  const test::Stream stream = test::encode(
      {"cqm=jvt:nal-hrd=vbr:sar=5/7:colorprim=bt709:bframes=2", 2, 20, 500, {322, 238}});
  const std::vector<Bytes>& nals = stream.front().unit.nals;
  const std::optional<Sps> sps = parse_sps(nals[0]);
  ASSERT_TRUE(sps);
  EXPECT_EQ(sps->width(), 322);
  EXPECT_EQ(sps->height(), 238);
  EXPECT_EQ(sps->frame_duration(), test::kFrameDuration);
  EXPECT_EQ(sps->reorder_depth(), 2);
  EXPECT_EQ(write_sps(*sps), nals[0]);
  EXPECT_EQ(write_pps(parse_pps(nals[1], *sps).value(), *sps), nals[1]);
}

TEST(ParameterSetSyntax, RefusesAPicturePastTheLimit) {
  ParameterSets sets;
  Sps sps = {
      .profile_idc = 66, .pic_width_in_mbs_minus1 = 511, .pic_height_in_map_units_minus1 = 271};
  sets.add(write_sps(sps));
  sets.add(write_pps({}, sps));
  EXPECT_TRUE(sets.activate(0));  // level 6.2
  sps.pic_height_in_map_units_minus1 = 60'000;
  sets.add(write_sps(sps));
  EXPECT_FALSE(sets.oversized());  // until a slice uses it
  EXPECT_FALSE(sets.activate(0));
  ASSERT_TRUE(sets.oversized());
  EXPECT_NE(video::describe_oversized(sets.oversized()->format()).find("8192x960016"),
            std::string::npos);
}

TEST(UnitSplitter, FindsThePicturesThatTheEncoderMade) {
  for (const auto* streams : {&test::varied_streams(), &test::random_streams()}) {
    for (const NamedStream& named : *streams) {
      std::vector<AccessUnit> expected;
      std::ranges::transform(named.stream, std::back_inserter(expected), &video::TimedUnit::unit);
      EXPECT_TRUE(video::split_into_units(test::to_annex_b(named.stream), Codec::kH264) == expected)
          << named.name;
    }
  }
}

TEST(UnitSplitter, FindsAPictureWhoseFirstSliceIsLost) {
  test::Stream stream = test::encode({.x264_options = "slices=3", .frames = 3});
  stream[1].unit.nals.erase(stream[1].unit.nals.begin());
  const std::vector<AccessUnit> units =
      video::split_into_units(test::to_annex_b(stream), Codec::kH264);
  ASSERT_EQ(units.size(), 3U);
  EXPECT_EQ(units[1].nals.size(), 2U);
}

TEST(Timestamper, GivesTheSpacingThatTheEncoderGave) {
  for (const NamedStream& named : test::varied_streams()) {
    const test::Stream stamped = restamp(named.stream);
    for (std::size_t index = 0; index < stamped.size(); ++index) {
      const Duration error = *stamped[index].timing.pts - *named.stream[index].timing.pts;
      ASSERT_LT(std::chrono::abs(error), std::chrono::microseconds(1))
          << named.name << ' ' << index;
    }
  }
}

TEST(Timestamper, FollowsTheOrderInWhichLibavcodecDisplays) {
  std::vector<NamedStream> streams = test::outside_streams();
  streams.insert(streams.end(), test::random_streams().begin(), test::random_streams().end());
  for (const NamedStream& named : streams) {
    std::int64_t previous = -1;
    for (const video::FramePtr& frame : test::decode(restamp(named.stream)).frames) {
      ASSERT_GT(frame->pts, previous) << named.name;
      previous = frame->pts;
    }
  }
}

TEST(ReferenceMarking, LeavesTheOperationsOfASoundStreamAsTheyAre) {
  std::vector<NamedStream> streams = test::outside_streams();
  streams.insert(streams.end(), test::varied_streams().begin(), test::varied_streams().end());
  for (const NamedStream& named : streams) {
    ParameterSets sets;
    DecodingState state;
    for (const video::TimedUnit& timed : named.stream) {
      for (const Picture& picture : parse_unit(timed.unit, sets).pictures) {
        state.begin(picture.first());
        if (ReferenceBuffer buffer = state.buffer(); picture.header().is_reference()) {
          ASSERT_TRUE(buffer.store(state.current(), picture.header(), picture.sps()) ==
                      picture.header().marking)
              << named.name;
        }
        state.finish(picture.first());
      }
    }
  }
}

TEST(HeaderSyntax, CorruptHeadersGiveOnlyPicturesInsideTheLimits) {
  Random random(3);
  int pictures = 0;
  for (int round = 0; round < 300; ++round) {
    ParameterSets sets;
    video::OutlineReader reader;
    video::Timestamper timestamper;
    for (video::TimedUnit timed :
         test::random_streams()[round % test::random_streams().size()].stream) {
      for (Bytes& nal : timed.unit.nals) {
        nal[random.below(std::min<std::size_t>(nal.size(), 8))] ^=
            random.chance(0.3) ? 1 << random.below(8) : 0;
      }
      const ParsedUnit parsed = parse_unit(timed.unit, sets);
      timestamper.stamp(reader.read(timed.unit), {});
      for (const Picture& picture : parsed.pictures) {
        ++pictures;
        ASSERT_LT(picture.first().first_macroblock(), picture.first().picture_size_in_mbs());
        ASSERT_FALSE(picture.sps().is_too_large());
      }
    }
  }
  EXPECT_GT(pictures, 1000);
}

}  // namespace
}  // namespace triage::h264
