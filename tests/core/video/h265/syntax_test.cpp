#include <gtest/gtest.h>

#include "core/video/h265/blank_slice.hpp"
#include "core/video/stream/timestamper.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "tests/support/h265_streams.hpp"

namespace triage::test {
namespace {

std::vector<NamedStream> every_h265_stream() {
  std::vector<NamedStream> streams = outside_streams(Codec::kH265);
  std::ranges::copy(varied_h265_streams(), std::back_inserter(streams));
  return streams;
}

TEST(H265Syntax, EverySliceIsReadAndDecodesAlikeOnceWrittenAgain) {
  for (const auto& [name, stream] : every_h265_stream()) {
    h265::ParameterSets sets;
    Stream rewritten = stream;
    for (video::TimedUnit& timed : rewritten) {
      const h265::ParsedUnit parsed = parse_unit(timed.unit, sets);
      ASSERT_EQ(parsed.pictures.size(), 1) << name;
      ASSERT_EQ(parsed.pictures[0].slices.size(), count_slices(timed.unit)) << name;
      for (const h265::Slice& slice : parsed.pictures[0].slices) {
        Bytes& nal = timed.unit.nals[slice.nal_index];
        nal = write_slice(slice, ByteView(nal).subspan(slice.data_offset));
      }
    }
    const Decoded decoded = decode(rewritten);
    EXPECT_EQ(decoded.errors, "") << name;
    EXPECT_EQ(decoded.frames.size(), stream.size()) << name;
    EXPECT_EQ(checksums(decoded), checksums(decode(stream))) << name;
  }
}

TEST(H265Syntax, ASliceThatIsEndedAfterARowKeepsThePixelsOfThatRow) {
  const Stream stream = encode_h265({"ctu=16:ref=2:sao=1", 60, 20, 400});
  const Decoded split = decode(with_dependent_slices(stream));
  EXPECT_EQ(split.errors, "");
  EXPECT_EQ(checksums(split), checksums(decode(stream)));
}

TEST(H265Syntax, BlankSlicesAreGreyOrRepeatTheirReference) {
  for (const auto& [name, whole] : every_h265_stream()) {
    h265::ParameterSets sets;
    const h265::Slice first = parse_unit(whole[0].unit, sets).pictures.at(0).first();
    const h265::CtbRange all = {0, first.scan().size()};
    video::TimedUnit grey = {{sets.current(), Codec::kH265}};
    std::ranges::move(make_blank_slices(first, all), std::back_inserter(grey.unit.nals));
    const Decoded flat = decode({grey});
    ASSERT_EQ(flat.frames.size(), 1) << name;
    EXPECT_EQ(flat.errors, "") << name;
    const video::Luma luma(*flat.frames[0]);
    EXPECT_EQ(mean_squared_error(luma, video::Luma::grey(luma.width(), luma.height())), 0) << name;

    if (first.sps().most_references() == 0) {
      continue;
    }
    h265::Slice next = first;
    next.header.type = h265::SliceType::kP;
    next.header.picture = {
        .slice_pic_order_cnt_lsb = first.header.picture.slice_pic_order_cnt_lsb + 1,
        .short_term = {{-1}},
        .slice_temporal_mvp_enabled_flag = first.sps().sps_temporal_mvp_enabled_flag};
    const Decoded still = decode({whole[0], {{make_blank_slices(next, all), Codec::kH265}}});
    ASSERT_EQ(still.frames.size(), 2) << name;
    EXPECT_EQ(still.errors, "") << name;
    EXPECT_EQ(checksums(still)[1], checksums(still)[0]) << name;
  }
}

TEST(H265Syntax, AByteStreamGivesThePicturesAndTheOrderThatTheEncoderMade) {
  for (const auto& [name, stream] : varied_h265_streams()) {
    const std::vector<video::AccessUnit> units =
        video::split_into_units(to_annex_b(stream), Codec::kH265);
    ASSERT_EQ(units.size(), stream.size()) << name;
    video::OutlineReader reader;
    video::Timestamper timestamper;
    timestamper.set_frame_duration(kFrameDuration);
    Stream stamped;
    for (const video::AccessUnit& unit : units) {
      EXPECT_TRUE(unit == stream[stamped.size()].unit) << name;
      stamped.push_back({unit, timestamper.stamp(reader.read(unit), {})});
    }
    EXPECT_TRUE(std::ranges::is_sorted(decode(stamped).frames, {},
                                       [](const video::FramePtr& frame) { return frame->pts; }))
        << name;
  }
}

}  // namespace
}  // namespace triage::test
