#include <gtest/gtest.h>

#include <map>
#include <set>

#include "core/base/random.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/h264/motion/motion_tracker.hpp"
#include "core/video/h264/picture.hpp"
#include "tests/support/random_stream.hpp"

extern "C" {
#include <libavutil/motion_vector.h>
}

namespace triage::h264 {
namespace {

using test::NamedStream;

template <typename Visit>
void for_each_slice(const test::Stream& stream, Visit visit) {
  ParameterSets sets;
  for (const video::TimedUnit& timed : stream) {
    for (const Picture& picture : parse_unit(timed.unit, sets).pictures) {
      for (const Slice& slice : picture.slices) {
        visit(slice, timed.unit.nals[slice.nal_index]);
      }
    }
  }
}

// Returns the reason if the stream is not covered.
std::string expect_round_trip(const NamedStream& named) {
  std::string reason;
  int slices = 0;
  int same = 0;
  for_each_slice(named.stream, [&](const Slice& slice, const Bytes& nal) {
    ++slices;
    if (const auto why = why_not_covered(slice)) {
      reason = *why;
      same += replace_header(slice, nal) == nal ? 1 : 0;
      return;
    }
    const SliceData data = read_slice_data(slice, nal);
    same += data.is_whole && write_slice(slice, data) == nal ? 1 : 0;
  });
  EXPECT_EQ(slices, std::ssize(test::slices_of(named.stream))) << named.name;
  EXPECT_EQ(same, slices) << named.name;
  return reason;
}

using FieldsByTime = std::map<std::int64_t, std::shared_ptr<MotionField>>;

FieldsByTime derive_motion(const test::Stream& stream) {
  FieldsByTime fields;
  ParameterSets sets;
  MotionTracker tracker;
  Time frame_time;  // libavcodec gives a frame the time of its first field
  for (const auto& [unit, timing] : stream) {
    for (const Picture& picture : parse_unit(unit, sets).pictures) {
      tracker.begin(picture.first());
      for (const Slice& slice : picture.slices) {
        tracker.add(slice).derive(read_slice_data(slice, unit.nals[slice.nal_index]));
      }
      tracker.finish(picture.first());
      frame_time = tracker.state().current().is_second_field ? frame_time : *timing.pts;
      fields[frame_time.time_since_epoch().count()] = tracker.field();
    }
  }
  return fields;
}

// libavcodec exports one vector a partition, at its corner, for each list that the macroblock uses.
bool agrees(const AVMotionVector& theirs, const MotionField& field) {
  const int x = (theirs.dst_x - theirs.w / 2) / 4;
  const int y = (theirs.dst_y - theirs.h / 2) / 4;
  const int index = field.index_at(x / 4, y / 4);
  const int list = theirs.source < 0 ? 0 : 1;
  if (field[index].ref_idx[list][quadrant_of(x % 4, y % 4)] < 0) {
    return theirs.motion_x == 0 && theirs.motion_y == 0;
  }
  const MotionVector ours = field.vectors(list, index)[y % 4 * 4 + x % 4];
  const int scale = field[index].is_field && theirs.w != theirs.h ? 2 : 1;
  return theirs.motion_x == ours.x && theirs.motion_y == scale * ours.y;
}

// Returns the number of vectors compared.
int expect_same_motion(const NamedStream& named) {
  const FieldsByTime fields = derive_motion(named.stream);
  int compared = 0;
  int different = 0;
  for (const video::FramePtr& frame : test::decode(named.stream, {.exports_motion = true}).frames) {
    const AVFrameSideData* side = av_frame_get_side_data(frame.get(), AV_FRAME_DATA_MOTION_VECTORS);
    if (side == nullptr) {
      continue;
    }
    for (const AVMotionVector& vector :
         std::span(reinterpret_cast<const AVMotionVector*>(side->data),
                   side->size / sizeof(AVMotionVector))) {
      ++compared;
      different += agrees(vector, *fields.at(frame->pts)) ? 0 : 1;
    }
  }
  EXPECT_EQ(different, 0) << named.name << ": of " << compared;
  return compared;
}

TEST(MacroblockLayer, WritesBackTheBitsOfX264) {
  for (const NamedStream& named : test::varied_streams()) {
    EXPECT_EQ(expect_round_trip(named), "") << named.name;
  }
}

TEST(MacroblockLayer, WritesRandomMacroblocksThatLibavcodecDecodes) {
  for (const NamedStream& named : test::random_streams()) {
    const test::Decoded decoded = test::decode(named.stream);
    EXPECT_EQ(decoded.errors, "") << named.name;
    EXPECT_EQ(decoded.frames.size(), 26U) << named.name;
    expect_round_trip(named);
  }
}

TEST(MacroblockLayer, DerivesTheVectorsThatLibavcodecExports) {
  for (const auto* streams : {&test::varied_streams(), &test::random_streams()}) {
    for (const NamedStream& named : *streams) {
      EXPECT_GT(expect_same_motion(named), 1000) << named.name;
    }
  }
}

TEST(MacroblockLayer, AgreesOnOutsideStreams) {
  const std::vector<NamedStream> streams = test::outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA has no streams";
  }
  int vectors = 0;
  for (const NamedStream& named : streams) {
    if (const std::string reason = expect_round_trip(named); reason.empty()) {
      vectors += expect_same_motion(named);
    } else {
      std::cout << named.name << " is not covered: " << reason << '\n';
    }
  }
  std::cout << vectors << " vectors compared in " << streams.size() << " streams\n";
}

TEST(MacroblockLayer, SaysWhyAStreamIsNotCovered) {
  const Pps pps = {.slice_groups = {.num_slice_groups_minus1 = 1}};
  const Slice slice = {.sets = {std::make_shared<Sps>(), std::make_shared<Pps>(pps)}};
  EXPECT_EQ(why_not_covered(slice), "slice groups (FMO)");
}

TEST(MacroblockLayer, KeepsExactlyTheMacroblocksBeforeACut) {
  for (const NamedStream& named : test::varied_streams()) {
    const test::Stream start(named.stream.begin(), named.stream.begin() + 4);
    for_each_slice(start, [&](const Slice& slice, const Bytes& nal) {
      if (nal.size() < 200) {
        return;
      }
      SliceData whole = read_slice_data(slice, nal);
      const SliceData cut = read_slice_data(slice, std::span(nal).first(nal.size() / 2));
      const std::size_t kept = cut.macroblocks.size();
      ASSERT_LT(kept, whole.macroblocks.size()) << named.name;
      // Nothing is given up but the macroblock, or the pair, in which the cut falls.
      EXPECT_GE(whole.macroblocks[kept + (slice.is_mbaff() ? 1 : 0)].end_position / 8 + 4,
                nal.size() / 2)
          << named.name;
      whole.truncate(kept);
      EXPECT_EQ(cut.coefficients, whole.coefficients) << named.name;
      EXPECT_EQ(cut.differences, whole.differences) << named.name;
    });
  }
}

TEST(MacroblockLayer, WhatItKeepsOfACorruptSliceCanBeWritten) {
  Random random(7);
  int noticed = 0;
  for (const NamedStream& named : test::varied_streams()) {
    for_each_slice(named.stream, [&](const Slice& slice, Bytes nal) {
      const std::size_t first = slice.data_position / 8 + 1;
      if (nal.size() <= first) {
        return;
      }
      nal[first + random.below(nal.size() - first)] ^= 1 + random.below(255);
      const SliceData data = read_slice_data(slice, nal);
      noticed += data.is_whole ? 0 : 1;
      if (!data.macroblocks.empty()) {
        EXPECT_EQ(read_slice_data(slice, write_slice(slice, data)).coefficients, data.coefficients)
            << named.name;
      }
    });
  }
  EXPECT_GT(noticed, 500);
}

}  // namespace
}  // namespace triage::h264
