// Sound and data from a receiver to its sender.

#include <gtest/gtest.h>

#include "core/base/big_endian.hpp"
#include "tests/core/link/call/ends.hpp"

namespace triage::link {
namespace {

// Sends numbered commands of MAVLink's usual size, and judges what the sender gives out.
class Pilot {
 public:
  explicit Pilot(Ends& ends) : ends_(ends) {}

  void fly(int commands, Duration interval) {
    constexpr std::size_t kCommandSize = 44;
    for (; commands > 0; --commands) {
      Bytes command;
      append_u32(command, static_cast<std::uint32_t>(sent_.size()));
      command.resize(kCommandSize);
      sent_.push_back(ends_.now());
      ends_.send_back({sim::kDataTrack, format_, command, ends_.now()});
      ends_.play(interval);
    }
  }

  // Of the commands from that number on. Each must come once and in order.
  std::size_t missing(std::size_t first, Duration longest_delay) const {
    std::size_t in_time = 0;
    std::int64_t latest = -1;
    for (const auto& [frame, arrival] : ends_.returned) {
      const std::uint32_t number = read_u32(frame.bytes, 0);
      EXPECT_GT(number, std::exchange(latest, number));
      in_time += number >= first && arrival - sent_.at(number) <= longest_delay ? 1 : 0;
    }
    return sent_.size() - first - in_time;
  }

 private:
  Ends& ends_;
  std::shared_ptr<const transport::TrackFormat> format_ = sim::data_format();
  std::vector<Time> sent_;
};

Meeting with_passphrase(Meeting meeting, const char* passphrase) {
  meeting.sender_passphrase = meeting.receiver_passphrase = passphrase;
  return meeting;
}

TEST(WayBack, EveryCommandComesHoweverTheEndsHaveMet) {
  for (const Meeting& meeting : all_meetings()) {
    for (const char* passphrase : {kPassphrase, ""}) {
      Ends ends(with_passphrase(meeting, passphrase), 1);
      Pilot pilot(ends);
      pilot.fly(40, 100ms);
      EXPECT_EQ(pilot.missing(0, 1s), 0U);
      EXPECT_EQ(pilot.missing(10, 45ms), 0U) << "none waits once the way is open";
      EXPECT_GE(ends.play(2s), 59);
      EXPECT_EQ(ends.sender->stats().returned.data_buffers, 40U);
      EXPECT_EQ(ends.receiver->stats().returned.data_buffers, 40U);
      EXPECT_EQ(ends.warnings, "");
    }
  }
}

TEST(WayBack, SoundKeepsItsSpacing) {
  Ends ends({}, 1);
  const auto format = sim::opus_format();
  for (int frame = 0; frame < 150; ++frame) {
    ends.send_back({sim::kSoundTrack, format, Bytes(80, 0xfc), ends.now(), 20ms});
    ends.play(20ms);
  }
  ASSERT_GT(ends.returned.size(), 130U);
  for (std::size_t index = 1; index < ends.returned.size(); ++index) {
    const Duration step =
        ends.returned[index].frame.presentation - ends.returned[index - 1].frame.presentation;
    EXPECT_LT(std::chrono::abs(step - 20ms), 1ms) << index;
  }
}

// The stream has about 400 kbit/s. A command counts if it comes within the link's delay and the
// latency.
TEST(WayBack, UnderOneCommandInAThousandIsMissingAtTenPercentLoss) {
  constexpr int kCommands = 10'000;
  for (const auto& [kbit_per_second, interval] :
       {std::pair(0, 100ms), {0, 20ms}, {120, 100ms}, {120, 20ms}}) {
    Ends ends({.latency = 300ms}, 7);
    ends.paths[0].forward.configure(
        {.loss_percent = 10, .delay = 60ms, .kbit_per_second = kbit_per_second});
    ends.paths[0].back.configure({.loss_percent = 10, .delay = 60ms});
    ends.play(3s);
    Pilot pilot(ends);
    const int first = 1s / interval;
    pilot.fly(first + kCommands, interval);
    const int pictures = ends.play(2s);
    const std::size_t missing = pilot.missing(first, 360ms);
    std::cout << "a command each " << interval.count() << " ms, the video's link "
              << (kbit_per_second > 0 ? "congested" : "wide") << ": " << missing << " of "
              << kCommands << " missing\n";
    EXPECT_LT(missing, kCommands / 1000);
    EXPECT_EQ(pictures<40, kbit_per_second> 0) << pictures;
  }
}

TEST(WayBack, CommandsGoOnWhileTheVideosLinkIsOut) {
  Ends ends({.stream_id = "cam"}, 1);
  Pilot pilot(ends);
  pilot.fly(10, 100ms);
  ends.paths[0].forward.tamper = [](Bytes& /*datagram*/) { return false; };
  pilot.fly(40, 100ms);
  EXPECT_EQ(ends.play(500ms), 0);
  EXPECT_EQ(pilot.missing(10, 45ms), 0U);
}

TEST(WayBack, ABondLosesNoCommandWithEitherPath) {
  for (const std::size_t dead : {0, 1}) {
    Ends ends({.paths = 2}, 1);
    Pilot pilot(ends);
    pilot.fly(20, 100ms);
    ends.paths[dead].forward.dead = ends.paths[dead].back.dead = {};
    pilot.fly(80, 100ms);
    ends.play(500ms);
    EXPECT_EQ(pilot.missing(10, 240ms), 0U) << dead;
  }
}

TEST(WayBack, ItOpensAgainAfterARestartOfEitherEnd) {
  for (const Meeting& meeting : all_meetings()) {
    for (const auto restart : {&Ends::start_sender, &Ends::start_receiver}) {
      Ends ends(meeting, 1);
      Pilot pilot(ends);
      pilot.fly(20, 100ms);
      (ends.*restart)();
      pilot.fly(70, 100ms);
      EXPECT_EQ(pilot.missing(65, 45ms), 0U);
    }
  }
}

TEST(WayBack, ARecordingCommandsNothing) {
  for (const char* passphrase : {kPassphrase, ""}) {
    Ends ends(with_passphrase({}, passphrase), 1);
    std::vector<Bytes> recording;
    ends.paths[0].back.tamper = [&](Bytes& datagram) {
      recording.push_back(datagram);
      return true;
    };
    Pilot(ends).fly(20, 100ms);
    ASSERT_EQ(std::exchange(ends.returned, {}).size(), 20U);
    ends.start_sender();
    ends.start_receiver();
    ends.play(2s);
    for (const Bytes& datagram : std::exchange(recording, {})) {
      std::array batch = {Incoming{datagram, {.host = {1}, .port = 5004}, ends.now()}};
      ends.sender->receive(batch);
      ends.play(10ms);
    }
    ends.play(1s);
    EXPECT_EQ(ends.returned.size(), 0U);
  }
}

// As an older release does, this sender never answers.
TEST(WayBack, ASenderThatTakesNoneGetsNoFrameAndTheUserIsTold) {
  Ends ends(with_passphrase({}, ""), 1);
  int frames = 0;
  ends.paths[0].back.tamper = [&](Bytes& datagram) {
    frames += wire::is_rtcp(datagram) ? 0 : 1;
    return !transport::ReturnReceiver::is_returned(datagram);
  };
  Pilot(ends).fly(60, 100ms);
  EXPECT_EQ(frames, 0);
  EXPECT_GE(ends.receiver->stats().returned.lost_buffers, 49U);
  EXPECT_NE(ends.warnings.find("takes no return tracks"), std::string::npos) << ends.warnings;
}

TEST(WayBack, OneViewerHasItUntilThatFallsSilent) {
  transport::ReturnReceiver receiver({});
  const wire::Packet status = wire::write_rtcp(wire::Status{.token = 5, .next_sequence = 0});
  EXPECT_FALSE(receiver.take({.id = 1, .token = 6}, status, Time(0s)));
  EXPECT_TRUE(receiver.take({.id = 1, .token = 5}, status, Time(0s)));
  EXPECT_FALSE(receiver.take({.id = 2, .token = 5}, status, Time(2s)));
  EXPECT_TRUE(receiver.take({.id = 2, .token = 5}, status, Time(4s)));
  EXPECT_EQ(receiver.holder(), 2U);
}

}  // namespace
}  // namespace triage::link
