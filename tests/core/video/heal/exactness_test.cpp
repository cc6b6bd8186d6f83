// Once every lost packet has come, each later picture is that of the loss-free decode, bit for bit.

#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "tests/support/late_link.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::test {
namespace {

struct Tally {
  int exact = 0;
  int wrong = 0;
  std::uint64_t heals = 0;
  std::optional<std::string_view> obstacle;
};

// libavcodec drops some pictures while it learns how deeply a stream is reordered.
Decoded decode_every_picture(const Stream& stream) {
  video::Decoder decoder;
  decoder.set_reorder_depth(h264::kMostReferenceFrames);
  Decoded decoded;
  for (const h264::TimedUnit& timed : stream) {
    std::ranges::move(decoder.decode(timed.unit, 0), std::back_inserter(decoded.frames));
  }
  std::ranges::move(decoder.drain(), std::back_inserter(decoded.frames));
  return decoded;
}

Tally heal_over_seeds(const Stream& stream, int seeds, int steps_a_picture = 1000) {
  const std::vector<std::uint32_t> sums = checksums(decode_every_picture(stream));
  const std::set<std::uint32_t> clean(sums.begin(), sums.end());
  const std::vector<TimedPacket> packets = to_packets(stream, ByteCount(700));
  Tally tally;
  for (int seed = 1; seed <= seeds; ++seed) {
    const Healed healed = receive_and_heal(stream, delay_in_spells(packets, seed), steps_a_picture);
    for (const HealedFrame& frame : healed.frames) {
      if (frame.must_be_exact) {
        ++(clean.contains(frame.checksum) ? tally.exact : tally.wrong);
      }
    }
    tally.heals += healed.stats.heals;
    tally.obstacle = tally.obstacle ? tally.obstacle : healed.obstacle;
  }
  return tally;
}

void expect_exact(const std::string& name, const Stream& stream, int seeds,
                  int steps_a_picture = 1000) {
  const Tally tally = heal_over_seeds(stream, seeds, steps_a_picture);
  EXPECT_EQ(tally.wrong, 0) << name;
  EXPECT_EQ(tally.obstacle, std::nullopt) << name;
  EXPECT_GT(tally.heals, 0) << name;
  EXPECT_GT(tally.exact, seeds) << name;
}

TEST(Exactness, HoldsForEveryKindOfStreamFromX264) {
  for (const auto& [name, stream] : varied_streams()) {
    expect_exact(name, stream, 6);
  }
}

TEST(Exactness, HoldsFarFromAnyIdr) {
  for (const char* options : {"intra-refresh=1:ref=1", "ref=4:weightp=2",
                              "bframes=3:ref=4:b-pyramid=normal:direct=temporal"}) {
    expect_exact(options,
                 encode({.x264_options = std::string("slices=2:scenecut=0:") + options,
                         .frames = 700,
                         .gop = options[0] == 'i' ? 30 : 1000,
                         .kbit_per_second = 100,
                         .format = {176, 144}}),
                 1);
  }
}

TEST(Exactness, HoldsForFieldPicturesAndEveryTypeOfOrderCount) {
  for (const auto& [name, stream] : random_streams()) {
    expect_exact(name, stream, 8);
  }
}

TEST(Exactness, HoldsWhereOnlySomeSlicesAreDecodedAgain) {
  for (const char* options : {"slice-max-size=500:ref=3:weightp=2:deblock=6,6",
                              "slice-max-mbs=13:cabac=0:intra-refresh=1"}) {
    const Stream stream = encode({options, 60, 1000, 900, {320, 480}});
    const std::vector<std::uint32_t> clean = checksums(decode(stream));
    std::uint64_t spared = 0;
    for (int seed = 1; seed <= 5; ++seed) {
      const Healed healed = receive_and_heal(
          stream, delay_in_spells(to_packets(stream, ByteCount(700)), seed, {0.1, 0}));
      spared += healed.stats.spared_slices;
      for (const HealedFrame& frame : healed.frames) {
        EXPECT_TRUE(!frame.must_be_exact || std::ranges::count(clean, frame.checksum) > 0)
            << options << seed;
      }
    }
    EXPECT_GT(spared, 200) << options;
  }
}

TEST(Exactness, HoldsWhenTheWorkIsSpreadOverPictures) {
  for (const char* options : {"ref=2", "bframes=2"}) {
    expect_exact(options, encode({std::string("slices=3:") + options, 120, 1000}), 4, 3);
  }
}

TEST(Exactness, HoldsForOutsideStreamsOrTheDecoderSaysWhyNot) {
  const std::vector<NamedStream> streams = outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA is not set";
  }
  for (const auto& [name, whole] : streams) {
    const Stream stream(whole.begin(),
                        whole.begin() + std::min<std::ptrdiff_t>(std::ssize(whole), 100));
    const Tally tally = heal_over_seeds(stream, 4);
    std::cout << name << ": " << tally.heals << " heals, " << tally.exact << " exact pictures"
              << (tally.obstacle ? "; not healed, since it has " : "")
              << tally.obstacle.value_or("") << '\n';
    EXPECT_TRUE(tally.wrong == 0 || tally.obstacle) << name << ": " << tally.wrong;
  }
}

}  // namespace
}  // namespace triage::test
