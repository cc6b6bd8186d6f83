// Encoders count in their own ways and cameras keep time in theirs. Neither is a loss.

#include <gtest/gtest.h>

#include <map>

#include "core/base/random.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "tests/core/video/conceal/told_losses.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::conceal {
namespace {

using namespace std::chrono_literals;
using h264::SliceHeader;
using test::NamedStream;
using test::Stream;

using Retime = std::function<video::Timing(video::Timing, int index)>;

Retime moving(const std::function<Time(Time, int)>& move) {
  return [=](video::Timing timing, int index) {
    return video::Timing{move(*timing.pts, index), move(*timing.dts, index), timing.duration};
  };
}

Retime stepping(Duration step, int every) {
  return moving([=](Time time, int index) { return time + 1h + step * (index / every); });
}

Retime jittering(Duration most) {
  return moving([=](Time time, int index) {
    return time + most * static_cast<int>(Random(index).below(1000)) / 1000;
  });
}

const std::map<std::string, Retime>& clocks() {
  static const std::map<std::string, Retime> all = {
      {"right", [](video::Timing timing, int) { return timing; }},
      {"missing", [](video::Timing, int) { return video::Timing(); }},
      {"now and then",
       [](video::Timing timing, int at) { return at % 3 ? video::Timing() : timing; }},
      {"frozen", moving([](Time, int) { return Time(1s); })},
      {"slow", moving([](Time time, int) { return Time((time - Time()) * 7 / 10); })},
      {"fast", moving([](Time time, int) { return Time((time - Time()) * 19 / 10); })},
      {"jittery", jittering(15ms)},
      {"very jittery", jittering(90ms)},
      {"decoding order",
       [](video::Timing timing, int) {
         return video::Timing{timing.dts, timing.dts, timing.duration};
       }},
      {"short steps ahead", stepping(2 * test::kFrameDuration, 10)},
      {"long steps ahead", stepping(3s, 13)},
      {"steps back", stepping(-3s, 10)},
  };
  return all;
}

// RTP carries presentation times alone.
Stream retimed(Stream stream, const Retime& retime, bool as_in_rtp) {
  for (int index = 0; video::TimedUnit & timed : stream) {
    const video::Timing timing = retime(timed.timing, index++);
    timed.timing = as_in_rtp ? video::Timing{timing.pts} : timing;
  }
  return stream;
}

// `change` also takes the picture's number since its IDR.
Stream recounted(Stream stream, const std::function<void(SliceHeader&, int)>& change) {
  h264::ParameterSets sets;
  int since_idr = 0;
  for (video::TimedUnit& timed : stream) {
    h264::Picture picture = parse_unit(timed.unit, sets).pictures.at(0);
    since_idr = picture.header().is_idr() ? 0 : since_idr + 1;
    for (h264::Slice& slice : picture.slices) {
      change(slice.header, since_idr);
      slice.header.frame_num &= slice.sps().max_frame_num() - 1;
      slice.header.pic_order_cnt_lsb &= slice.sps().max_pic_order_cnt_lsb() - 1;
      timed.unit.nals[slice.nal_index] = replace_header(slice, timed.unit.nals[slice.nal_index]);
    }
  }
  return stream;
}

Stream tiny(const std::string& options) {
  return test::encode({"weightp=0:b-adapt=0:b-pyramid=none:" + options, 120, 40, 60, {96, 64}});
}

Stream as_the_phone_counts(const Stream& stream) {
  return recounted(stream,
                   [](SliceHeader& header, int) { header.frame_num -= !header.is_reference(); });
}

std::vector<NamedStream> quirky_streams() {
  const Stream plain = tiny("bframes=0");
  const Stream with_b = tiny("bframes=2");
  const auto each = [](SliceHeader& header, int at) { header.frame_num = at; };
  return {
      {"plain", plain},
      {"plain with B", with_b},
      {"B repeats frame_num", as_the_phone_counts(with_b)},
      {"one B repeats frame_num", as_the_phone_counts(tiny("bframes=1"))},
      {"every picture counts", recounted(with_b, each)},
      {"every picture of longer runs counts", recounted(tiny("bframes=3"), each)},
      {"frame_num in twos", recounted(plain, [](auto& header, int) { header.frame_num *= 2; })},
      {"frame_num stands", recounted(plain, [](auto& header, int) { header.frame_num = 0; })},
      {"frame_num wraps early",
       recounted(plain, [](auto& header, int at) { header.frame_num = at % 11; })},
      {"order in ones", recounted(with_b,
                                  [](auto& header, int at) {
                                    header.pic_order_cnt_lsb = at == 0                 ? 0
                                                               : header.is_reference() ? at + 2
                                                                                       : at - 1;
                                  })},
      {"order in fours",
       recounted(tiny("bframes=1"), [](auto& header, int) { header.pic_order_cnt_lsb *= 2; })},
      {"order stands", recounted(with_b, [](auto& header, int) { header.pic_order_cnt_lsb = 0; })},
      {"order skips",
       recounted(with_b,
                 [](auto& header, int at) { header.pic_order_cnt_lsb += (at + 2) / 3 / 2 * 2; })},
  };
}

void expect_unchanged_under_every_clock(const std::vector<NamedStream>& streams) {
  for (const auto& [name, stream] : streams) {
    // Reading the macroblocks is most of the work, and the same each time.
    std::map<Bytes, std::shared_ptr<const h264::SliceData>> read;
    h264::ParameterSets sets;
    for (const video::TimedUnit& timed : stream) {
      for (const h264::Picture& picture : parse_unit(timed.unit, sets).pictures) {
        for (const ReceivedSlice& slice : read_picture(picture, timed.unit, {}).slices) {
          read[to_bytes(slice.nal)] = slice.data;
        }
      }
    }
    for (const auto& [clock, retime] : clocks()) {
      for (const bool as_in_rtp : {false, true}) {
        Concealer concealer([&](ByteView nal) { return read[to_bytes(nal)]; });
        const auto passes = [&](const video::TimedUnit& timed) {
          return concealer.process(timed, Concealer::Continuity::kUnknown).is_unchanged;
        };
        EXPECT_TRUE(std::ranges::all_of(retimed(stream, retime, as_in_rtp), passes) &&
                    concealer.finish().empty())
            << name << ", " << clock << (as_in_rtp ? ", as in RTP" : "") << ", picture "
            << concealer.stats().pictures;
      }
    }
  }
}

TEST(Quirks, OfCountsAndClocksChangeNothing) {
  expect_unchanged_under_every_clock(quirky_streams());
}

TEST(Quirks, OfClocksChangeNothingInRandomStreams) {
  expect_unchanged_under_every_clock(test::random_streams());
}

TEST(Quirks, OfClocksChangeNothingInOutsideStreams) {
  const std::vector<NamedStream> streams = test::outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA has no streams";
  }
  expect_unchanged_under_every_clock(streams);
}

Stream without(Stream stream, int first, int count) {
  stream.erase(stream.begin() + first, stream.begin() + first + count);
  return stream;
}

TEST(Quirks, DoNotMultiplyPicturesAfterALoss) {
  for (const auto& [name, stream] : quirky_streams()) {
    for (const auto& [clock, retime] : clocks()) {
      for (const int lost : {14, 15, 16}) {
        const Stream mended =
            conceal_as_told(without(retimed(stream, retime, true), lost, 1), {std::size_t(lost)});
        const std::string label = name + ", " + clock + ", picture " + std::to_string(lost);
        EXPECT_NEAR(std::ssize(mended), std::ssize(stream), 4) << label;
        EXPECT_TRUE(std::ranges::equal(std::span(mended).last(80), std::span(stream).last(80), {},
                                       &video::TimedUnit::unit, &video::TimedUnit::unit))
            << label;
      }
    }
  }
}

TEST(Quirks, ARepeatedFrameNumIsConcealedAsWellAsARightOne) {
  const Stream right = tiny("bframes=2");
  const Stream quirky = as_the_phone_counts(right);
  const test::Decoded clean = test::decode(quirky);
  const test::Decoded right_clean = test::decode(right);
  for (int lost = 7; lost < 43; ++lost) {
    const auto shown = [&](const Stream& stream) {
      return test::decode(conceal_as_told(without(stream, lost, 1), {std::size_t(lost)}));
    };
    const test::Decoded decoded = shown(quirky);
    EXPECT_EQ(decoded.frames.size(), clean.frames.size()) << lost;
    EXPECT_LE(test::damage(decoded, clean), 1.2 * test::damage(shown(right), right_clean) + 0.1)
        << lost;
  }
}

TEST(Witness, MayFlagThePictureBeforeTheLoss) {
  const Stream stream = retimed(tiny("bframes=0"), clocks().at("missing"), true);
  EXPECT_EQ(conceal_as_told(without(stream, 14, 2), {13}).size(), stream.size());
  EXPECT_EQ(conceal_as_told(without(stream, 14, 2), {}).size(), stream.size() - 2);
}

TEST(Witness, MayBeThePresentationTimesAlone) {
  for (const char* options : {"bframes=0", "bframes=2", "bframes=3:b-pyramid=normal"}) {
    const Stream stream = retimed(tiny(options), clocks().at("right"), true);
    const Stream mended = test::conceal(without(stream, 13, 4));
    EXPECT_EQ(test::decode(mended).frames.size(), stream.size()) << options;
  }
}

}  // namespace
}  // namespace triage::conceal
