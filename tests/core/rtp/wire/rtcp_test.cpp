#include "core/rtp/wire/rtcp.hpp"

#include <gtest/gtest.h>

#include "core/base/random.hpp"

namespace triage::wire {
namespace {

using namespace std::chrono_literals;

const Status kStatus = {1,  Time(2500ms), 3,    {4, 5}, 6, 0x0708'090a'0b0c'0d0e,
                        15, true,         16ms, 100ms};
const Feedback kFeedback = {1,
                            2,
                            3,
                            4,
                            5,
                            {600, 7, 6},
                            {65'535, 0, 15, 40},
                            true,
                            {{0x0102'0304'0506'0708, 9, 200ms, {10, 11, 12}}},
                            0,
                            0,
                            7};

Bytes from_hex(std::string text) {
  std::erase(text, ' ');
  Bytes bytes;
  for (std::size_t at = 0; at < text.size(); at += 2) {
    bytes.push_back(static_cast<std::uint8_t>(std::stoi(text.substr(at, 2), nullptr, 16)));
  }
  return bytes;
}

// Version 1, from the specification. These must keep opening.
const Bytes kStatusBytes = from_hex(
    "80c80006 00000001 00000002 80000000 00000003 00000004 00000005 "
    "81ca0004 00000001 0108 3030303030303031 0000 "
    "80cc0007 00000001 54524941 0103000f 00000006 0708090a0b0c0d0e 0010 0064");
const Bytes kFeedbackBytes = from_hex(
    "81c90007 00000001 00000002 00000007 00000003 00000000 00000004 00000005 "
    "81ca0004 00000001 0108 3030303030303031 0000 "
    "81cd0004 00000001 00000002 ffff8001 00280000 81ce0002 00000001 00000002 "
    "81cc000b 00000001 54524941 010300c8 00000009 0102030405060708 "
    "00000258 00000007 00000006 000a000b 000c0000");

TEST(Rtcp, AStatusHasItsSpecifiedBytes) {
  EXPECT_EQ(write_rtcp(kStatus), kStatusBytes);
  EXPECT_EQ(ByteCount::of(kStatusBytes), kStatusSize);
  EXPECT_TRUE(std::get<Status>(parse_rtcp(kStatusBytes)) == kStatus);
}

TEST(Rtcp, TheRepairStreamsShareTheNameAndTheGoodbye) {
  Status status = kStatus;
  status.names_repair_streams = status.says_goodbye = true;
  const Bytes expected = from_hex(
      "80c80006 00000001 00000002 80000000 00000003 00000004 00000005 "
      "81ca0004 00000001 0108 3030303030303031 0000 81ca0004 00000002 0108 3030303030303031 0000 "
      "81ca0004 00000003 0108 3030303030303031 0000 81ca0004 00000004 0108 3030303030303031 0000 "
      "80cc0007 00000001 54524941 0103000f 00000006 0708090a0b0c0d0e 0010 0064 "
      "84cb0004 00000001 00000002 00000003 00000004");
  EXPECT_EQ(write_rtcp(status), expected);
  status.names_repair_streams = false;
  EXPECT_TRUE(std::get<Status>(parse_rtcp(expected)) == status);
}

TEST(Rtcp, ARepairStreamHasItsOwnSenderReport) {
  Status status = kStatus;
  status.repair_counts[1] = {8, 9};
  Bytes expected = kStatusBytes;
  const Bytes report = from_hex("80c80006 00000003 00000002 80000000 00000003 00000008 00000009");
  expected.insert(expected.begin() + std::ssize(report), report.begin(), report.end());
  EXPECT_EQ(write_rtcp(status), expected);
  EXPECT_TRUE(std::get<Status>(parse_rtcp(expected)) == kStatus);
}

TEST(Rtcp, TheReportBlockCountsLostMediaAlone) {
  Feedback feedback = kFeedback;
  feedback.media_lost = 5;
  EXPECT_EQ(write_rtcp(feedback)[15], 5);
}

TEST(Rtcp, FeedbackHasItsSpecifiedBytes) {
  EXPECT_EQ(write_rtcp(kFeedback), kFeedbackBytes);
  EXPECT_TRUE(std::get<Feedback>(parse_rtcp(kFeedbackBytes)) == kFeedback);
}

TEST(Rtcp, ANackAloneIsFeedback) {
  const auto feedback =
      std::get<Feedback>(parse_rtcp(from_hex("81cd0003 00000001 00000002 00100001")));
  EXPECT_EQ(feedback.nacks, (std::vector<std::uint16_t>{16, 17}));
  EXPECT_FALSE(feedback.report);
}

TEST(Rtcp, AnUnknownVersionIsDropped) {
  Bytes bytes = kStatusBytes;
  bytes[60] = 2;
  EXPECT_EQ(std::get<RtcpFault>(parse_rtcp(bytes)), RtcpFault::kDamaged);
}

TEST(Rtcp, DamageIsRefusedOrReadWithinBounds) {
  Random random(1);
  int refused = 0;
  for (int turn = 0; turn < 50'000; ++turn) {
    Bytes bytes = turn % 2 == 0 ? kStatusBytes : kFeedbackBytes;
    for (std::uint64_t change = random.below(4); change < 4; ++change) {
      bytes[random.below(bytes.size())] ^= 1 << random.below(8);
    }
    bytes.resize(random.chance(0.3) ? random.below(bytes.size()) : bytes.size());
    const auto result = parse_rtcp(bytes);
    refused += std::holds_alternative<RtcpFault>(result) ? 1 : 0;
    if (const auto* feedback = std::get_if<Feedback>(&result)) {
      ASSERT_LE(feedback->nacks.size(), Feedback::kMostNacks);
    }
  }
  EXPECT_GT(refused, 15'000);
}

}  // namespace
}  // namespace triage::wire
