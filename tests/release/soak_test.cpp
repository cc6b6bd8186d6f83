#include <gtest/gtest.h>
#include <malloc.h>

#include <algorithm>
#include <numeric>

#include "core/base/big_endian.hpp"
#include "core/coding/channel/link.hpp"
#include "core/endpoint/session/simulated_session.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFrame = 100ms;
constexpr std::chrono::milliseconds kOneWay = 30ms;

constexpr Duration kUsualDelay = 2 * kDefaultLatency + 2 * kFrame;

struct Hour {
  double pictures = 0;
  double late_pictures = 0;
  Duration longest_delay{};
  Duration least_lead = Duration::max();  // of release over presentation, on a link that is clean
  std::size_t bytes_in_use = 0;
};

// One receiver for a whole day. Sequence numbers wrap every hour, and each sender's timestamps
// soon.
class Day {
 public:
  // The sender starts anew every third hour.
  Hour pass_hour(int index) {
    if (index % 3 == 0) {
      simulation_.reset();
      const auto ssrc = static_cast<std::uint32_t>(10 * (index / 6));
      sender_.emplace(
          SendSettings(),
          StreamIdentity{.media_ssrc = ssrc,
                         .repair_ssrc = ssrc + 1,
                         .first_media_sequence = static_cast<std::uint16_t>(random_.bits()),
                         .timestamp_offset = -wire::on_wire(wire::to_ticks(now_ + 10min))},
          random_.bits());
      simulation_.emplace(SimulatedSession::Parts{
          *sender_, receiver_,
          [this](SimulatedSession::Direction, ByteCount, Time time) { return link_.cross(time); },
          [this](const ReceivedPicture& picture, Time time) { note(picture, time); }});
    }
    hour_ = {};
    for (int minute = 0; minute < 60; ++minute) {
      const std::array losses = {0.0, 1.0, 5.0, 10.0, 25.0};
      link_.configure({.loss_percent = losses[minute % losses.size()],
                       .burst = 1.0 + minute % 3,
                       .delay = kOneWay,
                       .jitter = 5ms * (minute % 2),
                       .outage_interval = 7min,
                       .outage_duration = 20s});
      send_for(1min);
    }
    hour_.bytes_in_use = mallinfo2().uordblks;
    return hour_;
  }

  std::uint64_t restarts() const { return receiver_.stats().received.restarts; }

 private:
  void send_for(Duration length) {
    for (const Time end = now_ + length; now_ < end; now_ += kFrame) {
      const auto number = static_cast<std::uint32_t>(now_.time_since_epoch() / kFrame);
      Bytes slice(700, number % 10 == 0 ? 0x65 : 0x41);
      write_u16(slice, 1, static_cast<std::uint16_t>(number));
      simulation_->send({{{slice, slice}}, std::array{100.0, 50.0}, now_, kFrame}, now_);
    }
  }

  void note(const ReceivedPicture& picture, Time time) {
    const wire::SequenceNumber number = wire::SequenceNumber(time.time_since_epoch() / kFrame)
                                            .nearest(read_u16(picture.units.front(), 1));
    ++hour_.pictures;
    const Duration delay = time - Time((number - wire::SequenceNumber()) * kFrame) - kOneWay;
    hour_.longest_delay = std::max(hour_.longest_delay, delay);
    hour_.late_pictures += delay > kUsualDelay ? 1 : 0;
    if (time.time_since_epoch() % 10min / 30s == 1) {
      hour_.least_lead = std::min(hour_.least_lead, time - picture.presentation);
    }
  }

  Random random_{1};
  channel::Link link_{{}, 1};
  ReceiveSession receiver_{{}, ReturnPath{77}};
  std::optional<SendSession> sender_;
  std::optional<SimulatedSession> simulation_;
  Time now_;
  Hour hour_;
};

TEST(Soak, ADayOfChangesLeavesMemoryAndDelayFlat) {
  Day day;
  const Hour first = day.pass_hour(0);
  for (int index = 1; index < 24; ++index) {
    const Hour hour = day.pass_hour(index);
    EXPECT_LT(hour.bytes_in_use, first.bytes_in_use + 500'000) << index;
    // After a stall, the pictures since the latest keyframe are sent late, as references.
    EXPECT_LE(hour.longest_delay, kUsualDelay + 10 * kFrame) << index;
    EXPECT_LT(hour.late_pictures, 0.001 * hour.pictures) << index;
    EXPECT_LT(std::chrono::abs(hour.least_lead - first.least_lead), 2ms) << index;
    EXPECT_GT(hour.pictures, 0.9 * (1h / kFrame)) << index;
  }
  // A restart with the same SSRC can pass for an outage.
  EXPECT_GE(day.restarts(), 3U);
}

void expect_level_memory_once_parity_stops(Scheme scheme) {
  SendSession sender({}, {}, 1);
  ReceiveSession receiver({.heal = 1000ms}, ReturnPath{77});
  SimulatedSession simulation({sender, receiver,
                               [](SimulatedSession::Direction, ByteCount, Time time) {
                                 return std::vector{time + kOneWay};
                               },
                               [](const ReceivedPicture&, Time) {}});
  Time now;
  const auto bytes_after = [&](Duration length, double forward_percent) {
    sender.configure({.protection = {scheme}, .forward_percent = forward_percent});
    for (const Time end = now + length; now < end; now += kFrame) {
      const std::vector slices(8, Bytes(1000, now.time_since_epoch() % 1s == 0s ? 0x65 : 0x41));
      simulation.send({slices, std::vector(8, 100.0), now, kFrame}, now);
    }
    return mallinfo2().uordblks;
  };
  const std::size_t with_parity = bytes_after(10s, 100);
  EXPECT_LT(bytes_after(60s, 0), with_parity + 500'000);
}

// Parity stops when the link proves clean, while it still keeps packets for late repair.
TEST(Soak, ASenderWhoseReceiverHealsForgetsOldPackets) {
  for (const Choice<Scheme>& scheme : scheme_names()) {
    SCOPED_TRACE(scheme.name);
    expect_level_memory_once_parity_stops(scheme.value);
  }
}

}  // namespace
}  // namespace triage::transport
