#include <gtest/gtest.h>

#include "core/rtp/wire/rtcp.hpp"

namespace triage::wire {
namespace {

using Offset = Arrivals::Offset;

// Laid out by hand from figure 1 of RFC 8888.
const Bytes kArrivalsMessage = {
    0x8b, 205,  0,    8,    0,    0,    0, 77,  // format 11, from SSRC 77
    0,    0,    0,    5,    0xff, 0xff, 0, 3,   // SSRC 5: three packets from 65535 on
    0x84, 0,    0,    0,    0x80, 2,    0, 0,   // a second ago, lost, two ticks ago; padding
    0,    0,    0,    7,    0,    9,    0, 0,   // SSRC 7: none
    0x12, 0x34, 0x56, 0x78,
};
const Feedback kArrivalsFeedback = {
    .receiver_ssrc = 77,
    .media_ssrc = 5,
    .has_tally = false,
    .arrivals = {{{{5, 65'535, {Offset(1024), std::nullopt, Offset(2)}}, {7, 9}}, 0x1234'5678}}};

TEST(Arrivals, HaveTheFormOfTheStandard) {
  EXPECT_EQ(write_rtcp(kArrivalsFeedback), kArrivalsMessage);
  EXPECT_EQ(parse_rtcp(kArrivalsMessage), Rtcp(kArrivalsFeedback));
}

TEST(Arrivals, PassOverTheEcnBits) {
  Bytes message = kArrivalsMessage;
  message[16] |= 0x60;
  EXPECT_EQ(parse_rtcp(message), Rtcp(kArrivalsFeedback));
}

TEST(Arrivals, AreDamagedIfACountDoesNotFit) {
  for (const int count : {6, 9, 255}) {
    Bytes message = kArrivalsMessage;
    message[15] = static_cast<std::uint8_t>(count);
    EXPECT_EQ(parse_rtcp(message), Rtcp(RtcpFault::kDamaged)) << count;
  }
}

}  // namespace
}  // namespace triage::wire
