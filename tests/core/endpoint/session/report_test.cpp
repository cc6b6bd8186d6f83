// What RFC 3550 asks of reports.

#include <gtest/gtest.h>

#include "core/base/big_endian.hpp"
#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/report_interval.hpp"
#include "core/endpoint/session/send_session.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "tests/support/flows.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

struct TimedReport {
  Time time;
  wire::Feedback feedback;
};

// Ten seconds of reports on a stream with the SSRC 1.
std::vector<TimedReport> reports_of(std::uint32_t receiver_ssrc) {
  ReceiveSession receiver({}, ReturnPath{receiver_ssrc});
  std::vector<TimedReport> reports;
  const auto keep = [&](const ReceiveOutput& output, Time now) {
    for (const AddressedFeedback& sent : output.feedback) {
      reports.push_back({now, std::get<wire::Feedback>(wire::parse_rtcp(sent.bytes))});
    }
  };
  Bytes payload(500, 1);
  for (std::uint16_t sequence = 0; sequence < 10'000; ++sequence) {
    const Time now(sequence * 1ms);
    if (sequence % 500 == 0) {
      const wire::Status status = {
          .sent_at = now, .media_ssrc = 1, .next_sequence = sequence, .report_interval = 100ms};
      keep(receiver.receive(wire::write_rtcp(status), now), now);
    }
    const wire::RtpHeader header = {true, wire::kDefaultMediaPayloadType, sequence, sequence * 90U,
                                    1};
    keep(receiver.receive(wire::write_rtp(header, payload), now), now);
  }
  return reports;
}

TEST(Reports, TheirIntervalsAreSpreadAroundTheOneAskedFor) {
  const std::vector<TimedReport> reports = reports_of(500);
  EXPECT_NEAR(static_cast<double>(reports.size()), 100, 10);
  std::vector<Duration> gaps;
  // The first picture brings a request for a keyframe, which leaves at once.
  for (std::size_t index = 10; index < reports.size(); ++index) {
    gaps.push_back(reports[index].time - reports[index - 1].time);
  }
  const auto [shortest, longest] = std::ranges::minmax(gaps);
  EXPECT_NEAR(to_seconds(shortest), 0.055, 0.005);
  EXPECT_NEAR(to_seconds(longest), 0.146, 0.005);
}

TEST(Reports, AReceiverGivesUpAnSsrcOfTheSender) {
  for (std::uint32_t ssrc = 1; ssrc <= 4; ++ssrc) {
    EXPECT_GT(reports_of(ssrc).at(0).feedback.receiver_ssrc, 4U);
  }
  EXPECT_EQ(reports_of(5).at(0).feedback.receiver_ssrc, 5U);
}

TEST(Reports, AGroupKeepsToItsShareOfTheRate) {
  ReportInterval pace;
  Time now;
  const auto interval_with = [&](int receivers) {
    for (const Time end = now + 120s; now < end; now += 500ms) {
      pace.note_report(ByteCount(std::int64_t{120} * 500 * receivers / pace.interval().count()));
      pace.review(1e6, now);
    }
    return to_seconds(pace.interval());
  };
  EXPECT_EQ(interval_with(8), 1);
  EXPECT_NEAR(interval_with(1000), 1000 * 120 / 37'500.0, 0.05);
  EXPECT_EQ(interval_with(100'000), 10);
  EXPECT_EQ(interval_with(8), 1);
}

TEST(Reports, EachRepairStreamThatHasSentHasOneOfItsOwn) {
  sim::Flow link(test::camera_over({.arq = Arq::kResend, .forward_percent = 50}, 10, 20));
  link.play(5s);
  link.finish();
  const Bytes goodbye = to_bytes(link.sender.say_goodbye(link.now() + 10s).value().bytes);
  constexpr std::size_t kSenderReportSize = 28;
  std::map<std::uint32_t, std::uint64_t> packets;  // by SSRC
  for (std::size_t at = 0; goodbye.at(at + 1) == 200; at += kSenderReportSize) {
    packets[read_u32(goodbye, at + 4)] = read_u32(goodbye, at + 20);
  }
  const SendSessionStats stats = link.sender.stats();
  const std::uint64_t retransmitted = stats.answers.retransmitted_packets;
  EXPECT_EQ(packets,
            (std::map<std::uint32_t, std::uint64_t>{{1, stats.sent.media_packets},
                                                    {2, stats.sent.repair_packets - retransmitted},
                                                    {3, retransmitted}}));
}

}  // namespace
}  // namespace triage::transport
