#include <gtest/gtest.h>

#include "core/rtp/stream/nack_list.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

using Numbers = std::vector<std::uint16_t>;

constexpr NackList::Timing kTiming = {.latency = 200ms, .round_trip = 45ms};

NackList after(const Numbers& arrivals) {
  NackList list;
  for (const std::uint16_t number : arrivals) {
    list.note_arrival(number, Time());
  }
  return list;
}

Numbers nacks_at(NackList& list, Time now, const NackList::Timing& timing = kTiming) {
  wire::Feedback feedback;
  list.fill_in(feedback, timing, now);
  return feedback.nacks;
}

// When one packet that never comes is asked for.
std::vector<Duration> schedule(const NackList::Timing& timing) {
  NackList list = after({0, 2});
  std::vector<Duration> times;
  while (const std::optional<Time> next = list.next_nack(timing)) {
    EXPECT_EQ(nacks_at(list, *next, timing), Numbers{1});
    times.push_back(next->time_since_epoch());
  }
  return times;
}

TEST(NackList, ListsEachGapAtOnceAcrossTheWrap) {
  NackList list = after({65'533, 1, 65'535});
  EXPECT_EQ(nacks_at(list, Time()), (Numbers{65'534, 0}));
}

TEST(NackList, ALateJoinerCountsNoSequenceCycle) {
  EXPECT_EQ(after({40'000}).highest(), 40'000U);
  EXPECT_EQ(after({65'535, 0}).highest(), 65'536U);
}

TEST(NackList, AStatusShowsALostTail) {
  NackList list = after({10});
  EXPECT_FALSE(list.next_nack(kTiming));
  list.note_sent_before(13, Time());
  EXPECT_EQ(nacks_at(list, Time()), (Numbers{11, 12}));
}

// A NACK is repeated after 5 ms on a lossy link, and once more where no later round is sure.
TEST(NackList, AsksOnceARoundTripUntilNoAnswerCouldBeInTime) {
  EXPECT_EQ(schedule(kTiming), (std::vector<Duration>{0ms, 50ms, 100ms, 105ms, 150ms, 155ms}));
  EXPECT_EQ(schedule({200ms, 95ms, 0.1}), (std::vector<Duration>{0ms, 5ms, 10ms, 100ms, 105ms}));
  EXPECT_TRUE(schedule({200ms, 210ms}).empty());
}

TEST(NackList, WaitsOnALinkThatHasReordered) {
  NackList list = after({0, 2});
  list.note_arrival(1, Time(20ms));
  list.note_arrival(4, Time(100ms));
  EXPECT_TRUE(nacks_at(list, Time(110ms)).empty());
  EXPECT_EQ(nacks_at(list, Time(120ms)), Numbers{3});
}

TEST(NackList, LeavesOutWhatParityHasRestoredOrWillRestore) {
  NackList list = after({0, 4});
  const auto state_of = [](std::uint16_t number) {
    return std::array{PacketState::kPresent, PacketState::kImplied, PacketState::kMissing}.at(
        number - 1);
  };
  list.review(state_of, kTiming, Time());
  EXPECT_EQ(nacks_at(list, Time()), Numbers{3});
  list.review(state_of, {.latency = 200ms, .unlocks_exact = false}, Time());
  EXPECT_EQ(nacks_at(list, Time()), (Numbers{2, 3}));
}

TEST(NackList, ReportsAnAbandonedPacketThreeTimes) {
  NackList list = after({0, 2});
  list.review([](std::uint16_t) { return PacketState::kMissing; }, kTiming, Time(201ms));
  EXPECT_TRUE(nacks_at(list, Time(201ms)).empty());
  for (int report = 0; report < 3; ++report) {
    EXPECT_EQ(list.take_abandoned(), Numbers{1});
  }
  EXPECT_TRUE(list.take_abandoned().empty());
}

TEST(NackList, AnOutageOverflowsItAndOneMessageStaysShort) {
  NackList list = after({0, 5000});
  EXPECT_TRUE(list.take_overflow());
  EXPECT_FALSE(list.take_overflow());
  const Numbers nacks = nacks_at(list, Time());
  EXPECT_EQ(nacks.size(), wire::Feedback::kMostNacks);
  EXPECT_EQ(nacks.front(), 5000 - NackList::kMostMissing);
}

}  // namespace
}  // namespace triage::transport
