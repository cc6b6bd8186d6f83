#include <gtest/gtest.h>

#include <algorithm>

#include "core/base/random.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "tests/core/video/conceal/told_losses.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::conceal {
namespace {

using test::NamedStream;
using test::Stream;

std::vector<NamedStream> own_streams() {
  std::vector<NamedStream> streams = test::varied_streams();
  streams.insert(streams.end(), test::random_streams().begin(), test::random_streams().end());
  return streams;
}

const Stream& named(std::string_view name) {
  return std::ranges::find(test::varied_streams(), name, &NamedStream::name)->stream;
}

Stream without_times(Stream stream) {
  for (video::TimedUnit& timed : stream) {
    timed.timing = {};
  }
  return stream;
}

// The lines that libavcodec logs for the lossy stream and not for the sound one.
std::string new_errors(const test::Decoded& lossy, const test::Decoded& clean) {
  std::istringstream lines(lossy.errors);
  for (std::string line; std::getline(lines, line);) {
    if (clean.errors.find(line) == std::string::npos) {
      return line;
    }
  }
  return "";
}

// Where runs of B frames vary in length, the place of a lost anchor is a guess, and a wrong guess
// can add a picture. `spare` is the share of such pictures that is accepted.
void expect_whole(const Stream& harmed, const test::Decoded& clean, const std::string& label,
                  double spare = 0) {
  const test::Decoded decoded = test::decode(test::conceal(harmed));
  EXPECT_EQ(new_errors(decoded, clean), "") << label;
  EXPECT_GE(decoded.frames.size(), clean.frames.size()) << label;
  EXPECT_LE(decoded.frames.size(), (1 + spare) * static_cast<double>(clean.frames.size())) << label;
}

void expect_whole_after_losses(const std::vector<NamedStream>& streams, int seeds, double spare) {
  for (const auto& [name, stream] : streams) {
    if (name.starts_with("fmo")) {
      continue;
    }
    const test::Decoded clean = test::decode(stream);
    for (int seed = 1; seed <= seeds; ++seed) {
      expect_whole(test::harm(stream, seed % 2 == 0 ? 0.2 : 0.05, seed), clean,
                   name + ", seed " + std::to_string(seed), spare);
    }
  }
}

// As a share of the first picture's.
double least_contrast(const Stream& stream, Audience audience) {
  Concealer concealer;
  concealer.set_audience(audience);
  Stream shown;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::move(concealer.process(timed, Concealer::Continuity::kUnknown).units,
                      std::back_inserter(shown));
  }
  std::vector<double> contrasts;
  for (const video::FramePtr& frame : test::decode(shown).frames) {
    contrasts.push_back(video::mean_squared_error(video::Luma(*frame),
                                                  video::Luma::grey(frame->width, frame->height)));
  }
  return std::ranges::min(contrasts) / contrasts.front();
}

TEST(Concealer, ShowsAViewerNoGreyWhenAKeyframeOfANewSizeIsLost) {
  Stream stream = test::encode({.frames = 20});
  Stream next = test::encode({.frames = 40, .format = {176, 144}});
  std::erase_if(next.front().unit.nals, h264::is_slice);
  for (video::TimedUnit& timed : next) {
    timed.timing = {*timed.timing.pts + 20 * test::kFrameDuration};
    stream.push_back(timed);
  }
  EXPECT_GT(least_contrast(stream, Audience::kViewer), 0.5);
  EXPECT_EQ(least_contrast(stream, Audience::kRecorder), 0);
}

TEST(Concealer, ChangesNothingWithoutLoss) {
  for (const std::vector<NamedStream>& streams : {own_streams(), test::outside_streams()}) {
    for (const auto& [name, stream] : streams) {
      EXPECT_TRUE(test::conceal(stream) == stream) << name;
      EXPECT_TRUE(test::conceal(without_times(stream)) == without_times(stream)) << name;
    }
  }
}

TEST(Concealer, GivesEveryPictureAndNoErrorAfterLosses) {
  expect_whole_after_losses(own_streams(), 8, 0);
}

TEST(Concealer, GivesEveryPictureAndNoErrorAfterLossesInOutsideStreams) {
  const std::vector<NamedStream> streams = test::outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA has no streams";
  }
  expect_whole_after_losses(streams, 2, 0.02);
}

TEST(Concealer, GivesNoErrorAfterLossesInStreamsWithoutTimes) {
  for (const auto& [name, stream] : own_streams()) {
    for (int seed = 1; seed <= 4; ++seed) {
      const Stream harmed = test::harm(stream, 0.15, seed);
      const test::Decoded decoded =
          test::decode(conceal_as_told(without_times(harmed), breaks_in(harmed, stream)));
      EXPECT_EQ(decoded.errors, "") << name << ", seed " << seed;
      EXPECT_GE(decoded.frames.size() + 4, test::decode(stream).frames.size())
          << name << ", seed " << seed;
    }
  }
}

TEST(Concealer, BridgesALostIdrAndAnOutage) {
  for (const char* name : {"sliced", "cavlc", "b pyramid", "temporal direct", "mbaff"}) {
    const test::Decoded clean = test::decode(named(name));
    const auto losing = [&](int first, int end) {
      return test::lose(named(name),
                        [=](int picture, int) { return picture >= first && picture < end; });
    };
    expect_whole(losing(20, 21), clean, std::string(name) + ", the IDR");
    expect_whole(losing(18, 24), clean, std::string(name) + ", around the IDR");
    expect_whole(losing(9, 35), clean, std::string(name) + ", an outage");

    const std::vector<std::uint32_t> sums =
        test::checksums(test::decode(test::conceal(losing(9, 35))));
    const std::vector<std::uint32_t> expected = test::checksums(clean);
    EXPECT_TRUE(std::equal(sums.end() - 20, sums.end(), expected.end() - 20))
        << name << " recovers at the next IDR";
  }
}

TEST(Concealer, ComesToRestInALongOutage) {
  const Stream stream = test::encode({"bframes=0", 60, 50});
  const std::vector<std::uint32_t> shown = test::checksums(test::decode(test::conceal(
      test::lose(stream, [](int picture, int) { return picture >= 10 && picture < 40; }))));
  ASSERT_EQ(shown.size(), stream.size());
  EXPECT_NE(shown[10], shown[9]);
  EXPECT_EQ(shown[39], shown[20]);
}

TEST(Concealer, KeepsASlideStillUpToTheNextOne) {
  const Stream stream =
      test::encode({.x264_options = "bframes=0:qp=30", .frames = 20, .source_frame = [](int frame) {
                      return frame / 15 * 8;
                    }});
  const Stream lossy =
      test::lose(stream, [](int picture, int) { return picture >= 11 && picture < 15; });
  const std::vector<std::uint32_t> shown = test::checksums(test::decode(test::conceal(lossy)));
  ASSERT_EQ(shown.size(), stream.size());
  EXPECT_EQ(shown[14], shown[10]);
}

TEST(Concealer, KeepsWhatArrivedOfAnIdr) {
  for (const char* name : {"sliced", "cavlc", "b pyramid"}) {
    const test::Decoded clean = test::decode(named(name));
    const auto damage_without = [&](int slices) {
      return test::damage(
          test::decode(test::conceal(
              test::lose(named(name),
                         [=](int picture, int slice) { return picture == 20 && slice < slices; }))),
          clean);
    };
    EXPECT_LT(damage_without(1), 0.6 * damage_without(1000)) << name;
  }
}

TEST(Concealer, StartsInTheMiddleOfAGop) {
  for (const char* name : {"sliced", "b pyramid", "intra refresh"}) {
    const Stream joined = test::lose(named(name), [](int picture, int) { return picture < 5; });
    const test::Decoded decoded = test::decode(test::conceal(joined));
    EXPECT_EQ(decoded.errors, "") << name;
    EXPECT_GE(decoded.frames.size(), 55U) << name;
    EXPECT_LT(video::mean_squared_error(video::Luma(*decoded.frames.back()),
                                        video::Luma(*test::decode(named(name)).frames.back())),
              1)
        << name;
  }
}

TEST(Concealer, BeatsTheDecodersOwnConcealment) {
  for (const char* name : {"sliced", "one slice", "b pyramid"}) {
    const test::Decoded clean = test::decode(named(name));
    double ours = 0;
    double theirs = 0;
    for (int seed = 0; seed < 12; ++seed) {
      Random random(seed);
      const Stream lossy = test::lose(
          named(name), [&](int picture, int) { return picture > 2 && random.chance(0.05); });
      ours += test::damage(test::decode(test::conceal(lossy)), clean);
      theirs += test::damage(test::decode(lossy), clean);
    }
    EXPECT_LT(ours, theirs) << name;
  }
}

TEST(Concealer, SalvagesTheHeadOfACutSlice) {
  const Stream& stream = named("one slice");
  const test::Decoded clean = test::decode(stream);
  Stream cut = stream;
  Bytes& nal = cut[25].unit.nals.back();
  nal.resize(nal.size() * 3 / 4);
  nal[0] |= video::kForbiddenZeroBit;
  ConcealStats stats;
  const test::Decoded salvaged = test::decode(test::conceal(cut, &stats));
  EXPECT_EQ(salvaged.errors, "");
  EXPECT_EQ(stats.salvaged_slices, 1U);

  const video::Luma ours(*salvaged.frames.at(25));
  const video::Luma original(*clean.frames.at(25));
  EXPECT_TRUE(std::equal(ours.row(80), ours.row(80) + ours.width(), original.row(80)));
  const Stream without = test::lose(stream, [](int picture, int) { return picture == 25; });
  EXPECT_LT(test::damage(salvaged, clean),
            0.6 * test::damage(test::decode(test::conceal(without)), clean));
}

TEST(Concealer, DoesNotShowTheOldSceneAfterACut) {
  // The second scene is the first one upside down and in negative, and starts off the beat.
  const test::Decoded source = test::decode(named("one slice"));
  media::Encoder encoder(
      {.format = {320, 240}, .gop = 20, .x264_options = "slices=3:scenecut=40:min-keyint=2"});
  Stream stream;
  for (int index = 0; index < 40; ++index) {
    const AVFrame& frame = *source.frames[index];
    const video::FramePtr other =
        media::Scaler().convert(*media::Scaler().convert(frame, {40, 240}), {320, 240});
    for (std::ptrdiff_t y = 0; y < 240; ++y) {
      for (int x = 0; x < 320; ++x) {
        other->data[0][y * other->linesize[0] + x] =
            255 - frame.data[0][(239 - y) * frame.linesize[0] + 319 - x];
      }
    }
    std::ranges::move(encoder.encode(index < 28 ? frame : *other), std::back_inserter(stream));
  }
  const test::Decoded clean = test::decode(stream);
  const test::Decoded decoded = test::decode(test::conceal(
      test::lose(stream, [](int picture, int slice) { return picture == 28 && slice == 1; })));
  EXPECT_EQ(decoded.errors, "");
  const video::Luma truth(*clean.frames.at(28));
  const double old_scene = video::mean_squared_error(video::Luma(*clean.frames.at(27)), truth) / 3;
  EXPECT_LT(video::mean_squared_error(video::Luma(*decoded.frames.at(28)), truth), 0.7 * old_scene);
}

TEST(Concealer, SurvivesCorruptBytes) {
  Random random(11);
  for (const auto& [name, stream] : own_streams()) {
    for (int round = 0; round < 10; ++round) {
      Stream corrupt = stream;
      for (video::TimedUnit& timed : std::span(corrupt).subspan(1)) {
        for (Bytes& nal : timed.unit.nals) {
          if (h264::is_slice(nal) && random.chance(0.1)) {
            nal[random.below(round % 2 == 0 ? nal.size() : std::min<std::size_t>(nal.size(), 6))] ^=
                1 << random.below(8);
          }
        }
      }
      EXPECT_GT(test::conceal(corrupt).size(), stream.size() / 2) << name;
    }
  }
}

TEST(Concealer, RefusesAnOversizedPicture) {
  const h264::Sps sps = {
      .profile_idc = 66, .pic_width_in_mbs_minus1 = 4000, .pic_height_in_map_units_minus1 = 4000};
  const video::AccessUnit unit = {
      {h264::write_sps(sps), h264::write_pps({}, sps), {0x65, 0x88, 0x84, 0x21}}};
  EXPECT_THROW(test::conceal({{unit}}), std::runtime_error);
}

TEST(Concealer, TakesNoPauseOfTheSourceForALoss) {
  for (const char* name : {"sliced", "b pyramid"}) {
    Stream paused = named(name);
    for (std::size_t index = 0; index < paused.size(); ++index) {
      // One pause inside a GOP, and one before an IDR.
      const Duration delay = std::chrono::seconds((index >= 9 ? 1 : 0) + (index >= 20 ? 1 : 0));
      *paused[index].timing.pts += delay;
      *paused[index].timing.dts += delay;
    }
    EXPECT_TRUE(test::conceal(paused) == paused) << name;
  }
}

TEST(Concealer, MakesNothingForASourceThatSkipsFrames) {
  Stream uneven = named("sliced");
  for (std::size_t index = 0; index < uneven.size(); ++index) {
    const Duration delay = test::kFrameDuration * (index / 5);
    *uneven[index].timing.pts += delay;
    *uneven[index].timing.dts += delay;
  }
  EXPECT_TRUE(test::conceal(uneven) == uneven);
}

TEST(Concealer, MendsAPictureWithTheMostMarkingThatAHeaderCanHold) {
  using h264::MarkingOperation;
  for (const std::vector<MarkingOperation>& marking :
       {std::vector(67, MarkingOperation{MarkingOperation::kLimitLongTerm}),
        std::vector(1, MarkingOperation{MarkingOperation::kCurrentLongTerm, 0, 15})}) {
    Stream stream = test::lose(named("baseline"),
                               [](int picture, int slice) { return picture == 3 && slice > 0; });
    h264::ParameterSets sets;
    parse_unit(stream[0].unit, sets);
    h264::Slice slice = parse_unit(stream[3].unit, sets).pictures.at(0).first();
    slice.header.marking = marking;
    stream[3].unit.nals = {replace_header(slice, stream[3].unit.nals.at(slice.nal_index))};
    EXPECT_EQ(test::conceal(stream).size(), stream.size());
  }
}

TEST(Concealer, KeepsTheParameterSetsOfAUnitWithNoReadableSlice) {
  Stream stream = named("one slice");
  stream[0].unit.nals.back() = {0x65, 0x00, 0x01};
  stream[0].unit.nals.push_back({0x0c, 0xff, 0x80});
  const test::Decoded decoded = test::decode(test::conceal(stream));
  EXPECT_EQ(decoded.errors, "");
  EXPECT_EQ(decoded.frames.size(), stream.size());
}

}  // namespace
}  // namespace triage::conceal
