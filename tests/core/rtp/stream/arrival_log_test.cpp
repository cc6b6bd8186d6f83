#include "core/rtp/stream/arrival_log.hpp"

#include <gtest/gtest.h>

#include "core/base/random.hpp"
#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;
using Packets = std::vector<std::optional<wire::Arrivals::Offset>>;

constexpr std::uint32_t kSsrc = 9;
constexpr ByteCount kSize(1000);

TEST(ArrivalLog, ReportsEachPacketTwiceAndTheLatestAlways) {
  using Offset = wire::Arrivals::Offset;
  ArrivalLog log;
  log.note({.sequence = 65'535, .ssrc = kSsrc}, kSsrc, kSize, Time(0s));
  log.note({.sequence = 1, .ssrc = kSsrc}, kSsrc, kSize, Time(500ms));
  log.note({.sequence = 1, .ssrc = kSsrc}, kSsrc, kSize, Time(600ms));
  log.note({.sequence = 2, .ssrc = kSsrc - 1}, kSsrc, kSize, Time(600ms));
  const auto packets_at = [&](Duration time) {
    const wire::Arrivals report = log.take_report(kSsrc, Time(time));
    EXPECT_EQ(report.blocks.size(), 1);
    return report.blocks.front().packets;
  };
  EXPECT_EQ(packets_at(1s), (Packets{Offset(1024), std::nullopt, Offset(512)}));
  EXPECT_EQ(packets_at(2s), (Packets{Offset(2048), std::nullopt, Offset(1536)}));
  EXPECT_EQ(packets_at(60s), Packets{wire::Arrivals::kOverRange});
}

TEST(ArrivalLog, KeepsEachReportWithinAnMtuWhateverComes) {
  Random random(1);
  ArrivalLog log;
  std::array<std::uint16_t, wire::kSsrcsAStream> numbers{};
  std::size_t longest = 0;
  for (Time now; now < Time(5s); now += 100us) {
    const auto source = static_cast<std::uint32_t>(random.bits() % wire::kSsrcsAStream);
    numbers.at(source) += random.chance(0.1) ? random.bits() % 600 : 1;
    log.note({.sequence = numbers.at(source), .ssrc = kSsrc + source}, kSsrc, kSize, now);
    if (log.next_report().value_or(Time::max()) <= now) {
      const Bytes bytes = wire::write_rtcp(wire::Feedback{
          .media_ssrc = kSsrc, .has_tally = false, .arrivals = log.take_report(kSsrc, now)});
      log.note_report_sent(ByteCount::of(bytes), 0, now);
      longest = std::max(longest, bytes.size());
    }
  }
  EXPECT_GT(longest, 400);
  EXPECT_LE(longest, 1200);
}

}  // namespace
}  // namespace triage::transport
