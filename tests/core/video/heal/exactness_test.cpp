// Once every lost packet has come, each later picture is that of the loss-free decode, bit for bit.

#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "tests/support/late_link.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::test {
namespace {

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
  std::vector<NamedStream> streams = outside_streams();
  std::ranges::move(outside_streams(Codec::kH265), std::back_inserter(streams));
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
