// Sound and data between two sessions. The tests that measure print their figures.

#include <gtest/gtest.h>

#include <iostream>

#include "core/base/setting_error.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "sim/flow.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

using sim::kDataTrack;
using sim::kSoundTrack;
using Parts = sim::Source::Parts;

constexpr std::size_t kFrame = 160;  // bytes, for 64 kbit/s
constexpr Parts kOnlyVideo = {};
constexpr Parts kOnlySound = {false, kFrame};
constexpr Parts kNoData = {true, kFrame};
constexpr std::uint32_t kVideoSsrc = 1000;

// Pictures, sound and data over a round trip of 120 ms, with a note of each frame and gap.
class Programme : public sim::Flow {
 public:
  struct Settings {
    SendSettings send = {{.latency = 300ms}};
    double loss_percent = 0;  // in both directions
    double burst = 1;
    std::chrono::milliseconds jitter{};
    const char* capacity = nullptr;  // in steps
    int video_kbit_per_second = 1000;
    double receiver_drift = 0;
  };
  struct Played {
    ReceivedFrame received;  // without its bytes
    std::size_t size = 0;
    Time made;
    Duration spare;  // before it was due
    Duration skew;   // of its presentation against the latest picture's
  };
  struct Tally {
    std::size_t sent() const { return fates.made(); }
    std::size_t in_time() const { return fates.unharmed(); }
    double missing_percent() const {
      return 100 - 100 * static_cast<double>(frames.size()) / static_cast<double>(sent());
    }
    double missing_or_late_percent() const { return 100 * fates.harmed_share(); }

    const sim::Fates& fates;
    std::vector<Played> frames;
    std::vector<Played> gaps;
  };

  explicit Programme(const Settings& own)
      : Flow({.sender = own.send,
              .encoder = {own.video_kbit_per_second},
              .forward = {own.loss_percent, own.burst, 60ms, own.jitter},
              .back = {own.loss_percent, own.burst, 60ms},
              .receiver_drift = own.receiver_drift,
              .identity = {.media_ssrc = kVideoSsrc,
                           .repair_ssrc = 1001,
                           .first_media_sequence = 65'000},
              .grace = 1ms}) {
    if (own.capacity != nullptr) {
      forward.queue =
          sim::queue_of(channel::Capacity::from_steps(own.capacity), ByteCount(150'000));
    }
    on_picture = [this](const ReceivedPicture& picture) {
      if (const sim::Fate* fate = judge.note_released(picture, now())) {
        video_delay_ = fate->playout_delay;
      }
    };
    on_frame = std::bind_front(&Programme::hear, this);
  }

  void play(Duration length, const Parts& parts = {true, kFrame, 200}) {
    source.parts = parts;
    Flow::play(length);
  }
  // False loses the datagram, in either direction.
  void set_gate(const std::function<bool(Bytes&)>& gate) { forward.tamper = back.tamper = gate; }

  Tally sound{judge.track(kSoundTrack)};
  Tally data{judge.track(kDataTrack)};

 private:
  void hear(ReceivedFrame received) {
    const Time due = received.frame.presentation + settings.sender.protection.latency;
    Played played = {.size = received.frame.bytes.size(),
                     .spare = due - sim::Clock{settings.receiver_drift}.local(now())};
    if (const sim::Fate* fate = judge.note_released(received, now())) {
      played.made = fate->made;
      played.skew = fate->playout_delay - video_delay_.value_or(fate->playout_delay);
    }
    received.frame.bytes = Bytes();
    Tally& tally = received.frame.format->is_sound() ? sound : data;
    std::vector<Played>& list = received.is_gap ? tally.gaps : tally.frames;
    played.received = std::move(received);
    list.push_back(std::move(played));
  }

  std::optional<Duration> video_delay_;
};

double kbit_per_second(ByteCount bytes, Duration time) {
  return bytes.real() / kBytesAKilobit / to_seconds(time);
}

bool is_description(ByteView datagram) {
  return std::holds_alternative<wire::TrackDescription>(wire::parse_rtcp(datagram));
}

bool is_of_track(ByteView datagram) {
  return !wire::is_rtcp(datagram) &&
         wire::is_track_packet(wire::parse_rtp(datagram)->header, kVideoSsrc);
}

Duration largest_skew(const Programme::Tally& tally) {
  Duration largest{};
  for (const Programme::Played& played : tally.frames) {
    largest = std::max(largest, std::chrono::abs(played.skew));
  }
  return largest;
}

void print(const char* name, const Programme& programme, Duration length) {
  std::cout << name << ": sound " << programme.sound.missing_percent() << "% missing, "
            << programme.sound.missing_or_late_percent() << "% with the late; data "
            << programme.data.missing_percent() << "% missing, "
            << programme.data.missing_or_late_percent() << "% with the late; tracks take "
            << kbit_per_second(programme.sender.stats().tracks.bytes, length) << " kbit/s; "
            << programme.video().unharmed() << " of " << programme.video().made()
            << " pictures whole and in time\n";
}

TEST(Tracks, ACleanLinkCarriesAllAndPaysAlmostNothing) {
  Programme programme({});
  programme.play(60s);
  programme.settle();
  print("clean", programme, 60s);
  EXPECT_EQ(programme.sound.in_time(), 3000);
  EXPECT_EQ(programme.data.in_time(), 600);
  EXPECT_EQ(programme.video().unharmed(), programme.video().made());
  // The packets alone take 99.4 kbit/s.
  EXPECT_LT(kbit_per_second(programme.sender.stats().tracks.bytes, 60s), 118);
  EXPECT_EQ(programme.receiver.stats().received.foreign_packets, 0);
  EXPECT_EQ(programme.receiver.stats().tracks.audio_frames, 3000);
  EXPECT_EQ(programme.sender.stats().tracks.data_buffers, 600);
  EXPECT_EQ(*programme.sound.frames.front().received.frame.format, *sim::opus_format());
  EXPECT_EQ(programme.data.frames.front().received.frame.track, kDataTrack);
  EXPECT_LT(largest_skew(programme.sound), 1ms);
  EXPECT_TRUE(programme.sender.take_warnings().empty());
}

TEST(Tracks, UnderATenthOfAPercentIsMissingAtTenPercentLoss) {
  for (const bool has_video : {true, false}) {
    Programme programme({.loss_percent = 10});
    programme.play(600s, {has_video, kFrame, 200});
    programme.settle();
    print(has_video ? "10% loss" : "10% loss, no video", programme, 600s);
    EXPECT_LT(programme.sound.missing_or_late_percent(), 0.1);
    EXPECT_LT(programme.data.missing_percent(), 0.1);
    EXPECT_EQ(programme.sender.stats().link.receivers, 1);
    EXPECT_NEAR(programme.receiver.stats().loss, 0.1, 0.08);
    EXPECT_TRUE(programme.judge.faults().empty());
  }
}

TEST(Tracks, BurstsAndLargeBuffersAreRepairedToo) {
  Programme bursts({.loss_percent = 10, .burst = 4});
  bursts.play(300s);
  bursts.settle();
  print("10% loss in runs of 4", bursts, 300s);
  EXPECT_LT(bursts.sound.missing_or_late_percent(), 0.5);
  Programme large({.loss_percent = 10});
  large.play(100s, {true, kFrame, kLargestDataBuffer.size()});
  large.settle();
  print("10% loss, 64 KiB buffers", large, 100s);
  EXPECT_LT(large.data.missing_percent(), 0.5);
  EXPECT_EQ(large.data.frames.back().size, kLargestDataBuffer.size());
}

TEST(Tracks, ParityProtectsALinkWithNoWayBack) {
  Programme programme({.loss_percent = 5});
  programme.back.dead = {};
  programme.play(300s);
  programme.settle();
  print("5% loss, one way", programme, 300s);
  EXPECT_LT(programme.sound.missing_or_late_percent(), 0.1);
  EXPECT_LT(programme.data.missing_percent(), 0.1);
}

TEST(Tracks, SoundGoesOnWhenCapacityFallsToAQuarter) {
  for (const CongestionControl control :
       {CongestionControl::kEncoder, CongestionControl::kStream}) {
    Programme::Settings settings = {.capacity = "3000@20+500@30+3000",
                                    .video_kbit_per_second = 2000};
    settings.send.congestion_control = control;
    Programme programme(settings);
    programme.play(70s);
    programme.settle();
    print(control == CongestionControl::kEncoder ? "a quarter" : "a quarter, trimmed", programme,
          70s);
    EXPECT_EQ(programme.sound.missing_percent(), 0);
    EXPECT_LT(programme.sound.missing_or_late_percent(), 2);
    EXPECT_EQ(programme.data.missing_percent(), 0);
    EXPECT_GT(programme.video().unharmed(), programme.video().made() * 8 / 10);
  }
}

TEST(Tracks, TooMuchDataIsDroppedWholeAndLeavesRoomForTheRest) {
  for (const bool has_video : {true, false}) {
    Programme programme({.capacity = "1000"});
    programme.play(60s, {has_video, kFrame, 20'000});
    programme.settle();
    print(has_video ? "too much data" : "too much data, no video", programme, 60s);
    EXPECT_LT(programme.sound.missing_or_late_percent(), 5);
    EXPECT_GE(programme.video().unharmed(), programme.video().made() * 8 / 10);
    EXPECT_GT(programme.data.frames.size(), 100);
    EXPECT_EQ(programme.data.frames.size() + programme.sender.stats().tracks.dropped_data_buffers +
                  programme.receiver.stats().tracks.lost_data_buffers,
              programme.data.sent());
    EXPECT_EQ(programme.sender.take_warnings().size(), 1);
  }
}

TEST(Tracks, MaxBitrateCoversThem) {
  Programme::Settings settings = {.loss_percent = 5};
  settings.send.protection.max_kbit_per_second = 1000;
  Programme programme(settings);
  programme.play(30s);
  EXPECT_LT(kbit_per_second(programme.forward.offered.total(), 30s), 1000);
  programme.settle();
  EXPECT_LT(programme.sound.missing_percent(), 0.2);
}

TEST(Tracks, SoundStaysWithThePictureForAnHourOfDrift) {
  for (const double drift : {100e-6, -100e-6}) {
    Programme programme(
        {.loss_percent = 1, .jitter = 10ms, .video_kbit_per_second = 200, .receiver_drift = drift});
    programme.play(1h, kNoData);
    programme.settle();
    std::cout << "drift " << drift << ": sound is within "
              << 1000 * to_seconds(largest_skew(programme.sound)) << " ms of the picture\n";
    EXPECT_LT(largest_skew(programme.sound), 20ms);
    EXPECT_LT(programme.sound.missing_or_late_percent(), 0.1);
  }
}

TEST(Tracks, TheirOwnClockFollowsDriftWithoutVideo) {
  Programme programme({.jitter = 10ms, .receiver_drift = 1000e-6});
  programme.play(600s, kOnlySound);
  EXPECT_GT(programme.sound.frames.back().spare, 270ms);
  EXPECT_LT(programme.sound.frames.back().spare, 310ms);
}

TEST(Tracks, VideoMayStartLatePauseAndEndFirst) {
  Programme programme({.loss_percent = 2});
  for (const bool has_video : {false, true, false, true, false}) {
    programme.play(10s, {has_video, kFrame, 200});
  }
  programme.settle();
  EXPECT_EQ(programme.sound.in_time(), programme.sound.sent());
  EXPECT_EQ(programme.data.frames.size(), programme.data.sent());
  EXPECT_GT(programme.video().unharmed(), programme.video().made() * 95 / 100);
  for (std::size_t index = 1; index < programme.sound.frames.size(); ++index) {
    const Duration step = programme.sound.frames[index].received.frame.presentation -
                          programme.sound.frames[index - 1].received.frame.presentation;
    ASSERT_LT(std::chrono::abs(step - 20ms), 20ms) << index;
  }
}

TEST(Tracks, ALossGivesAGapInTimeToConceal) {
  Programme::Settings settings;
  settings.send.arq = Arq::kNone;
  settings.send.protection.overhead_percent = 0;
  Programme programme(settings);
  programme.play(2s);
  programme.set_gate([](Bytes& datagram) { return !is_of_track(datagram); });
  programme.play(60ms);
  programme.set_gate(nullptr);
  programme.play(2s);
  // The first only announces the track.
  ASSERT_EQ(programme.sound.gaps.size(), 4);
  Time end = programme.sound.frames.at(99).received.frame.presentation + 20ms;
  for (const Programme::Played& gap : std::span(programme.sound.gaps).subspan(1)) {
    EXPECT_EQ(gap.received.frame.presentation, end);
    EXPECT_GT(gap.spare, -1ms);
    end += gap.received.frame.duration;
  }
  EXPECT_LT(std::chrono::abs(programme.sound.frames.at(100).received.frame.presentation - end),
            1ms);
  EXPECT_TRUE(programme.sound.frames.at(100).received.follows_loss);
  EXPECT_EQ(programme.sound.in_time(), programme.sound.frames.size());
  EXPECT_EQ(programme.receiver.stats().tracks.lost_audio_packets, 3);
  EXPECT_EQ(programme.receiver.stats().tracks.lost_data_buffers, 1);
}

TEST(Tracks, ASilentTrackGivesGapsAndResumes) {
  Programme programme({});
  programme.launch(programme.sender.open_track(kDataTrack, sim::data_format(), {}));
  programme.play(2s, kNoData);
  programme.launch(programme.sender.end_track(kSoundTrack, programme.now()));
  programme.play(10s, kOnlyVideo);
  for (const Programme::Tally* tally : {&programme.sound, &programme.data}) {
    const TrackFrame& gap = tally->gaps.back().received.frame;
    EXPECT_GT(gap.presentation + gap.duration, programme.now() - 650ms);
    EXPECT_LT(gap.presentation + gap.duration, programme.now() - 300ms);
  }
  programme.play(1s);
  programme.settle();
  EXPECT_EQ(programme.video().unharmed(), programme.video().made());
  EXPECT_EQ(programme.sound.in_time(), 150);
  EXPECT_EQ(programme.data.in_time(), 10);
  EXPECT_TRUE(programme.sender.take_warnings().empty());
}

TEST(Tracks, AProbeShowsTheLossOfALoneBuffer) {
  Programme programme({});
  programme.play(10s, {false, std::nullopt, 100});
  programme.settle();
  int seen = 0;
  programme.set_gate([&](Bytes& datagram) { return !is_of_track(datagram) || ++seen > 1; });
  programme.send_frame({kDataTrack, sim::data_format(), {}, programme.now(), 123'456'789ns});
  programme.settle();
  EXPECT_EQ(programme.data.in_time(), 101);
  EXPECT_EQ(programme.data.frames.back().size, 0);
  EXPECT_EQ(programme.data.frames.back().received.frame.duration, 123'456'789ns);
}

TEST(Tracks, NoFrameLeavesUnderTheWrongCaps) {
  Programme programme({});
  programme.play(2s);
  const Time change = programme.now();
  programme.set_gate([&](Bytes& datagram) {
    return !is_description(datagram) || programme.now() > change + 80ms;
  });
  programme.source.sound_format = sim::opus_format("other");
  programme.play(2s);
  programme.settle();
  EXPECT_EQ(programme.sound.in_time(), 200);
  EXPECT_EQ(programme.receiver.stats().tracks.lost_audio_packets, 0);
  for (const Programme::Played& played : programme.sound.frames) {
    const TrackFrame& frame = played.received.frame;
    ASSERT_EQ(frame.format->caps == "other", played.made >= change);
  }
}

TEST(Tracks, ALateJoinerGetsTheCapsAndAllThatReachedIt) {
  for (const bool has_video : {true, false}) {
    Programme programme({});
    programme.set_gate([&](Bytes&) { return programme.now() >= Time(5100ms); });
    programme.play(8s, {has_video, kFrame, 200});
    programme.settle();
    EXPECT_EQ(programme.sound.frames.at(0).made, Time(5100ms));
    EXPECT_EQ(programme.sound.frames.size(), 145);
    EXPECT_EQ(programme.receiver.stats().tracks.lost_audio_packets, 0);
  }
}

TEST(Tracks, ARestartedSenderIsFollowed) {
  for (const bool has_video : {true, false}) {
    Programme programme({});
    programme.play(3s, {has_video, kFrame, 200});
    programme.settle();
    programme.set_gate([](Bytes&) { return false; });
    SendSession second({}, {.media_ssrc = 5000, .repair_ssrc = 5001}, 99);
    std::size_t frames = 0;
    for (Time now = programme.now(); now < programme.now() + 3s; now += 20ms) {
      const Time own = now + 100h;
      for (const wire::Datagram& datagram :
           second.send({kSoundTrack, sim::opus_format(), Bytes(50, 0xfc), own}, own)) {
        frames += std::ranges::count(programme.receiver.receive(datagram.bytes, now).frames, false,
                                     &ReceivedFrame::is_gap);
      }
    }
    EXPECT_EQ(frames, 150);
  }
}

TEST(Tracks, AnOlderReceiverGetsOnlyDescriptions) {
  Programme programme({});
  std::uint64_t packets = 0;
  bool is_old = true;
  programme.set_gate([&](Bytes& datagram) {
    packets += is_of_track(datagram) ? 1 : 0;
    return !is_old || (!is_of_track(datagram) && !is_description(datagram));
  });
  programme.play(6s);
  packets = 0;
  programme.play(4s);
  EXPECT_EQ(packets, 0);
  EXPECT_NE(programme.sender.take_warnings().at(0).find("update"), std::string::npos);
  is_old = false;
  programme.play(2s);
  EXPECT_GT(programme.sound.frames.size(), 50);
  programme.settle();
  EXPECT_EQ(programme.video().unharmed(), programme.video().made());
}

TEST(Tracks, FeedbackIsNoMoreThanCame) {
  Programme programme({.loss_percent = 40});
  programme.play(60s, {false, std::nullopt, 16});
  EXPECT_LT(programme.back.offered.total(), programme.receiver.stats().bytes);
  EXPECT_GT(programme.receiver.stats().feedback_packets, 100);
}

TEST(Tracks, LimitsAreToldOnce) {
  Programme programme({});
  for (std::uint32_t number = 0; number < 18; ++number) {
    programme.send_frame(
        {{TrackId::Kind::kData, number}, sim::data_format(), Bytes(9), programme.now()});
  }
  programme.send_frame({kDataTrack, sim::data_format(), Bytes(kLargestDataBuffer.size() + 1), {}});
  programme.settle();
  EXPECT_EQ(programme.data.frames.size(), 16);
  EXPECT_EQ(programme.sender.stats().tracks.dropped_data_buffers, 3);
  EXPECT_EQ(programme.sender.take_warnings().size(), 2);
  programme.launch(programme.sender.end_track(kDataTrack, programme.now()));
  programme.play(1s, kOnlySound);
  programme.settle();
  EXPECT_EQ(programme.sound.frames.size(), 50);
  EXPECT_THROW(programme.send_frame({kDataTrack, sim::data_format(std::string(1001, 'a'))}),
               SettingError);
  EXPECT_THROW(programme.send_frame({kDataTrack, sim::opus_format()}), SettingError);
}

TEST(Tracks, SpareDelayShrinksBehindAQueue) {
  Programme programme({.capacity = "5000@10+400", .video_kbit_per_second = 2000});
  programme.play(10s, kOnlyVideo);
  EXPECT_GT(programme.sender.stats().spare_delay, 200ms);
  EXPECT_GT(programme.receiver.stats().spare_delay, 200ms);
  EXPECT_LE(programme.receiver.stats().spare_delay, 300ms);
  programme.play(1s, kOnlyVideo);
  EXPECT_LT(programme.sender.stats().spare_delay, 100ms);
  EXPECT_LT(programme.receiver.stats().spare_delay, 100ms);
}

}  // namespace
}  // namespace triage::transport
