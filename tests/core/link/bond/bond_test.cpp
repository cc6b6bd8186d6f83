// Several paths as one link, with a model encoder in virtual time.

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "core/rtp/wire/call.hpp"
#include "sim/flow.hpp"
#include "tests/support/media.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

struct ModelPath {
  channel::Capacity capacity;
  int round_trip = 60;  // in milliseconds
  double loss_percent = 0;
  wire::PathSettings use;            // its id is its place
  std::optional<std::size_t> joins;  // the queue of an earlier path, in place of its own
  sim::Span dead = {0, 0};           // both ways

  channel::LinkSettings link() const {
    return {loss_percent, 1, std::chrono::milliseconds(round_trip / 2)};
  }
};

// Pictures are due by the first path's delay, with no grace. One path makes no bond.
class BondedLink : public sim::Flow {
 public:
  BondedLink(const std::vector<ModelPath>& models, int ceiling, std::uint64_t seed = 1)
      : Flow({.encoder = {ceiling},
              .forward = models.front().link(),
              .grace = {},
              .encoder_seed = seed}),
        models_(models) {
    paths.resize(models.size());
    std::vector<std::size_t> places(models.size());
    std::iota(places.begin(), places.end(), 0);
    for (const std::size_t place : places) {
      const ModelPath& model = models[place];
      sim::Path& path = paths[place] = {model.link(), model.link(), 100 * seed + 2 * place};
      path.forward.queue = model.joins ? paths[*model.joins].forward.queue
                                       : sim::queue_of(model.capacity, ByteCount(60'000));
      path.forward.dead = path.back.dead = model.dead;
    }
    if (places.size() > 1) {
      set_paths(places);
    }
  }

  void set_paths(std::span<const std::size_t> places) {
    std::vector<wire::PathSettings> uses;
    for (const std::size_t place : places) {
      uses.emplace_back(models_[place].use).id = static_cast<wire::PathId>(place);
    }
    launch(sender.set_paths(uses, now()));
  }

  // In kbit/s.
  double offered(std::size_t path, sim::Span span) const {
    return paths[path].forward.offered.kbit_per_second(span);
  }

 private:
  std::vector<ModelPath> models_;
};

constexpr sim::Span kSettled = {2, 19};

ModelPath path(const char* capacity, int round_trip, double loss_percent = 0) {
  return {channel::Capacity::from_steps(capacity), round_trip, loss_percent};
}

ModelPath dying(ModelPath its_path, sim::Span span = {6, 12}) {
  its_path.dead = span;
  return its_path;
}

PathStanding standing_of(const BondedLink& link, std::size_t place) {
  return link.sender.stats().paths.at(place).standing;
}

TEST(Bond, SteadyPathsAreUsedToFourFifthsOfTheirSum) {
  const std::vector<std::pair<std::vector<ModelPath>, double>> cases = {
      {{path("1000", 40), path("1000", 80)}, 2000},
      {{path("3000", 30), path("500", 120)}, 3500},
      {{path("900", 40, 2), path("700", 80, 2), path("500", 160, 2)}, 2100},
      {{path("8000", 40), path("5000", 80)}, 13'000},
  };
  for (const auto& [paths, sum] : cases) {
    BondedLink link(paths, 20'000);
    link.run_until(20);
    EXPECT_GT(link.video().goodput(kSettled), 0.8 * sum) << sum;
    EXPECT_LT(link.video().harmed_share(kSettled), 0.01) << sum;
  }
}

TEST(Bond, UnequalDelayIsNoLossAndRoomyPathsLimitNothing) {
  BondedLink link({path("100000", 20), path("100000", 200)}, 3000);
  link.run_until(20);
  EXPECT_GT(link.offered(1, kSettled), 20);
  EXPECT_EQ(link.sender.stats().answers.retransmitted_packets, 0U);
  EXPECT_EQ(link.sender.stats().link.loss.rate, 0);
  EXPECT_EQ(link.receiver.stats().loss, 0);
  EXPECT_EQ(link.video().harmed_share({1, 19}), 0);
  EXPECT_EQ(link.source.lowest_target, 3000);
}

TEST(Bond, PathsThatFallToATrickleAreNotFloodedAgain) {
  BondedLink link({path("100000@3.5+25", 40), path("100000@3.5+25", 70)}, 1000);
  link.run_until(60);
  EXPECT_LT(link.offered(0, {8, 60}) + link.offered(1, {8, 60}), 70);
}

TEST(Bond, TheTargetStaysUnderTheSumOfThePaths) {
  BondedLink link({path("900", 40), path("900", 80)}, 3000);
  link.run_until(1);
  link.source.highest_target = 0;
  link.run_until(30);
  EXPECT_LT(link.source.highest_target, 1800);
}

TEST(Bond, APathFailsAndComesBackWithoutAMissedPicture) {
  for (int turn = 0; turn < 8; ++turn) {
    const double start = 6 + 0.013 * turn;
    BondedLink link({dying(path("4000", 40), {start, 12}), dying(path("4000", 80), {14, 20})}, 2000,
                    turn);
    link.run_until(start + 0.2);
    EXPECT_EQ(standing_of(link, 0), PathStanding::kDown) << turn;
    link.run_until(20);
    EXPECT_EQ(link.video().harmed_share(kSettled), 0) << turn;
    EXPECT_LT(link.offered(0, {8, 12}), 10) << turn;
    EXPECT_GT(link.offered(0, {15, 19}), 1900) << turn;
    EXPECT_EQ(link.sender.stats().link.receivers, 1) << turn;
  }
}

TEST(Bond, WhatAStalledPathDeliversSecondsLaterIsNoRestart) {
  BondedLink link({path("4000@5+0@6+4000", 40), path("4000@10.8+0@0.6+4000", 80)}, 2000);
  link.run_until(16);
  EXPECT_GT(link.receiver.stats().received.late_packets, 5U);
  EXPECT_EQ(link.receiver.stats().received.restarts, 0U);
  EXPECT_EQ(link.receiver.stats().received.foreign_packets, 0U);
}

TEST(Bond, APathMayBeRemovedAndAddedWhilePlaying) {
  BondedLink link({path("4000", 40), path("4000", 80)}, 2000);
  link.run_until(5);
  link.set_paths(std::array<std::size_t, 1>{1});
  link.run_until(10);
  link.set_paths(std::array<std::size_t, 2>{0, 1});
  link.run_until(20);
  EXPECT_EQ(link.offered(0, {5.1, 10}), 0);
  EXPECT_GT(link.offered(0, {11, 19}), 1000);
  EXPECT_EQ(link.video().harmed_share(kSettled), 0);
}

TEST(Bond, WithAllPathsDownTheSenderWaitsAndResumes) {
  BondedLink link({dying(path("2000", 40)), dying(path("2000", 80))}, 2000);
  link.run_until(20);
  EXPECT_LT(link.offered(0, {7, 12}) + link.offered(1, {7, 12}), 40);
  EXPECT_EQ(link.video().harmed_share({13, 19}), 0);
  EXPECT_GT(link.video().goodput({14, 19}), 1800);
}

TEST(Bond, APoorPathDoesNoHarm) {
  BondedLink alone({path("1500", 40)}, 4000);
  alone.run_until(20);
  for (const ModelPath& poor : {path("1500", 600), path("1500", 60, 35), path("60", 30)}) {
    BondedLink link({path("1500", 40), poor}, 4000);
    link.run_until(20);
    EXPECT_LT(link.video().modelled_error({4, 19}), 1.1 * alone.video().modelled_error({4, 19}))
        << poor.round_trip;
    EXPECT_EQ(standing_of(link, 1), PathStanding::kPoor) << poor.round_trip;
  }
}

TEST(Bond, APoorPathThatGetsBetterIsUsedAgain) {
  BondedLink link({path("1000", 40), path("60@6+1000", 60)}, 4000);
  link.run_until(20);
  EXPECT_GT(link.video().goodput({14, 19}), 1600);
}

TEST(Bond, ABackupCarriesTheStreamOnlyWhileItMust) {
  ModelPath backup = path("4000", 80);
  backup.use.is_backup = true;
  BondedLink link({dying(path("3000", 40)), backup}, 2000);
  link.run_until(20);
  EXPECT_LT(link.offered(1, {0, 6}) + link.offered(1, {13, 19}), 2);
  EXPECT_GT(link.offered(1, {7, 12}), 1800);
  EXPECT_LT(link.video().harmed_share(kSettled), 0.01);
}

TEST(Bond, ACapHolds) {
  ModelPath capped = path("4000", 20);
  capped.use.max_kbit_per_second = 500;
  BondedLink link({dying(path("1000", 60)), capped}, 3000);
  link.run_until(20);
  for (double second = 1; second < 19; ++second) {
    EXPECT_LT(link.offered(1, {second, second + 1}), 530) << second;
  }
  EXPECT_GT(link.offered(1, kSettled), 400);
}

TEST(Bond, PathsBehindOneBottleneckTakeOneShare) {
  ModelPath second = path("2000", 80);
  second.joins = 0;
  BondedLink link({path("2000", 40), second}, 4000);
  link.run_until(20);
  EXPECT_EQ(standing_of(link, 1), PathStanding::kShared);
  EXPECT_LT(link.offered(1, {7, 19}), 10);
  EXPECT_GT(link.video().goodput({7, 19}), 1700);
}

TEST(Bond, WhatCannotBeRepairedInTimeIsSentTwiceWhereThereIsRoom) {
  const auto copies_of = [](double loss_percent) {
    BondedLink link({path("20000", 280, loss_percent), path("20000", 290, loss_percent)}, 2000);
    link.run_until(20);
    const RetransmitterStats answers = link.sender.stats().answers;
    return answers.retransmitted_packets - std::min(answers.nacks, answers.retransmitted_packets);
  };
  EXPECT_EQ(copies_of(0), 0U);
  EXPECT_GT(copies_of(2), 20U);
}

TEST(Bond, ThePictureComesBackAfterABlipOfTheLastPathBesideSound) {
  BondedLink link({dying(path("4000", 40), {2, 99}), dying(path("4000", 60), {4, 4.3})}, 500);
  link.source.parts.sound = 80;
  link.run_until(12);
  EXPECT_EQ(link.video().harmed_share({5.5, 11}), 0);
  EXPECT_EQ(link.judge.track(sim::kSoundTrack).harmed_share({5.5, 11}), 0);
}

TEST(Bond, SoundAndDataSpreadOverPathsThatAreEachTooNarrow) {
  BondedLink link({path("400", 40), path("400", 50), path("400", 60), path("400", 70)}, 250);
  link.source.parts = {.sound = 80, .data = 6000};
  link.run_until(20);
  EXPECT_EQ(link.judge.track(sim::kSoundTrack).harmed_share({3, 19}), 0);
  EXPECT_EQ(link.judge.track(sim::kDataTrack).harmed_share({3, 19}), 0);
  EXPECT_EQ(link.video().harmed_share({3, 19}), 0);
  // What is on a slower path is not sent again.
  EXPECT_LT(link.sender.stats().tracks.bytes.real() / kBytesAKilobit / 20, 610);
}

TEST(Bond, SoundKeepsToTheCapsOfPaths) {
  ModelPath quick = path("4000", 20);
  ModelPath slow = path("4000", 60);
  quick.use.max_kbit_per_second = 100;
  slow.use.max_kbit_per_second = 1000;
  BondedLink link({quick, dying(slow)}, 250);
  link.source.parts.sound = 400;
  link.run_until(20);
  for (double second = 0; second < 19; ++second) {
    EXPECT_LT(link.offered(0, {second, second + 1}), 112) << second;  // a packet more
  }
  EXPECT_EQ(link.judge.track(sim::kSoundTrack).harmed_share({1, 5}), 0);
  EXPECT_EQ(link.judge.track(sim::kSoundTrack).harmed_share({14, 19}), 0);
}

TEST(Bond, SoundThatPassesMaxBitrateIsDroppedWithAWarning) {
  for (const int cap : {100, 1000}) {
    sim::Flow link(
        {.sender = {{.max_kbit_per_second = cap}}, .encoder = {250}, .parts = {.sound = 400}});
    link.run_until(20);
    EXPECT_LT(link.forward.offered.kbit_per_second({1, 19}), cap);
    const std::vector<std::string> warnings = link.sender.take_warnings();
    const auto is_of_sound = [](const std::string& text) {
      return text.starts_with("sound comes");
    };
    EXPECT_EQ(std::ranges::count_if(warnings, is_of_sound), cap == 100 ? 1 : 0);
  }
}

TEST(Bond, LostReportsAreNoLostPackets) {
  for (const double forward_loss : {0, 3}) {
    BondedLink link({path("4000", 40, forward_loss), path("4000", 70, forward_loss)}, 500);
    link.run_until(3);
    for (sim::Path& each : link.paths) {
      each.back.configure({.loss_percent = 60, .delay = 30ms});
    }
    link.run_until(40);
    EXPECT_LT(link.sender.stats().sent.overhead_percent(), forward_loss == 0 ? 6 : 15.5);
    EXPECT_LT(link.video().harmed_share({4, 39}), forward_loss == 0 ? 0.005 : 0.03);
  }
}

TEST(Bond, DuplicatesLeaveRoomForWhatIsKnownToBeLost) {
  BondedLink link({path("20000", 10, 8), path("20000", 12, 8)}, 1000);
  link.run_until(20);
  EXPECT_LT(link.video().harmed_share(kSettled), 0.01);
}

TEST(Bond, TheSampleOfVersionOneOpens) {
  const Bytes sample = test::read_file(test::source_directory() / "tests/samples/path-v1.rtp");
  EXPECT_EQ(wire::find_path_tag(sample), (wire::PathTag{3, wire::PathTag::Kind::kStream, 513}));
  EXPECT_EQ(to_bytes(wire::parse_rtp(sample).value().payload), (Bytes{0x41, 0x9a}));
  const wire::CallMessage call = {.id = 1, .path = {{7, true, 80'000}}};
  EXPECT_EQ(wire::parse_call(wire::write_call(call)), call);
}

TEST(CopyTable, APacketIsLostOnceAllItsCopiesAreAndNoneHasArrived) {
  CopyTable copies;
  copies.note_first({1, 7}, 0);
  copies.note_copy({1, 7}, 1);
  EXPECT_EQ(copies.path_of({1, 7}), 1);
  EXPECT_FALSE(copies.note_loss({1, 7}));
  EXPECT_TRUE(copies.note_loss({1, 7}));
  copies.note_copy({1, 7}, 0);
  copies.note_copy({1, 7}, 1);
  copies.note_arrival({1, 7});
  EXPECT_FALSE(copies.note_loss({1, 7}));
  EXPECT_FALSE(copies.note_loss({1, 7}));
  copies.note_first({1, 7}, 0);  // after a wrap
  EXPECT_TRUE(copies.note_loss({1, 7}));
}

TEST(Bond, HarmCountsTowardAKeyframeInAnyOrderAndOnce) {
  const auto packet = [](int number) {
    return SentPacket({.sequence = wire::SequenceNumber(number)},
                      {.importance = 0.4 * KeyframeRequester::kHarmWorthAKeyframe}, Time());
  };
  KeyframeRequester requester({});
  requester.note_keyframe(wire::SequenceNumber(10), Time());
  for (const int number : {30, 30, 20, 9}) {
    requester.note_abandoned(packet(number));
  }
  EXPECT_FALSE(requester.take_request(0, Time()));
  requester.note_abandoned(packet(15));
  EXPECT_TRUE(requester.take_request(0, Time()));
}

}  // namespace
}  // namespace triage::transport
