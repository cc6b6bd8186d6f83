#include <gtest/gtest.h>
#include <malloc.h>

#include <algorithm>
#include <numeric>

#include "sim/judge.hpp"
#include "sim/model_encoder.hpp"
#include "sim/session.hpp"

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
  Day() {
    session_.paths.front().keep_no_record();
    session_.on_picture = std::bind_front(&Day::note, this);
  }

  // The sender starts anew every third hour.
  Hour pass_hour(int index) {
    if (index % 3 == 0) {
      const auto ssrc = static_cast<std::uint32_t>(10 * (index / 6));
      session_.restart_sender({.media_ssrc = ssrc,
                               .repair_ssrc = ssrc + 1,
                               .first_media_sequence = static_cast<std::uint16_t>(random_.bits()),
                               .timestamp_offset = -wire::on_wire(wire::to_ticks(now_ + 10min))},
                              random_.bits());
    }
    hour_ = {};
    for (int minute = 0; minute < 60; ++minute) {
      const std::array losses = {0.0, 1.0, 5.0, 10.0, 25.0};
      const channel::LinkSettings link = {.loss_percent = losses[minute % losses.size()],
                                          .burst = 1.0 + minute % 3,
                                          .delay = kOneWay,
                                          .jitter = 5ms * (minute % 2),
                                          .outage_interval = 7min,
                                          .outage_duration = 20s};
      session_.forward.configure(link);
      session_.back.configure(link);
      send_for(1min);
      judge_.forget_before(now_ - 1min);
    }
    hour_.bytes_in_use = mallinfo2().uordblks;
    return hour_;
  }

  std::uint64_t restarts() const { return session_.receiver.stats().received.restarts; }

 private:
  void send_for(Duration length) {
    for (const Time end = now_ + length; now_ < end; now_ += kFrame) {
      const auto number = static_cast<std::uint32_t>(now_.time_since_epoch() / kFrame);
      std::array slices = {sim::made_up_bytes(700, 2 * number),
                           sim::made_up_bytes(700, 2 * number + 1)};
      slices[0][0] = slices[1][0] = number % 10 == 0 ? 0x65 : 0x41;
      slices[0][1] = slices[1][1] = 0x55;
      const std::array importances = {100.0, 50.0};
      const SourcePicture picture = {slices, importances, now_, kFrame};
      judge_.note_made(picture);
      session_.send(picture, now_);
    }
  }

  void note(const ReceivedPicture& picture) {
    const Time time = session_.now();
    const sim::Fate* fate = judge_.note_released(picture, time);
    ASSERT_TRUE(fate != nullptr && fate->delay);
    ++hour_.pictures;
    hour_.longest_delay = std::max(hour_.longest_delay, *fate->delay);
    hour_.late_pictures += fate->is_in_time ? 0 : 1;
    if (time.time_since_epoch() % 10min / 30s == 1) {
      hour_.least_lead = std::min(hour_.least_lead, time - picture.presentation);
    }
  }

  Random random_{1};
  sim::Session session_{sim::Session::Settings()};
  sim::Judge judge_{{kUsualDelay, kOneWay, {}}};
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
  sim::Session session(
      {.receiver = {.heal = 1000ms}, .forward = {.delay = kOneWay}, .back = {.delay = kOneWay}});
  session.paths.front().keep_no_record();
  Time now;
  const auto bytes_after = [&](Duration length, double forward_percent) {
    session.sender.configure({.protection = {scheme}, .forward_percent = forward_percent});
    for (const Time end = now + length; now < end; now += kFrame) {
      const std::vector slices(8, Bytes(1000, now.time_since_epoch() % 1s == 0s ? 0x65 : 0x41));
      session.send({slices, std::vector(8, 100.0), now, kFrame}, now);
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
