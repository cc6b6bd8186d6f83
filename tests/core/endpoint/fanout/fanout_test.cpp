// One sender and several viewers, each behind a link of its own, in virtual time.

#include "core/endpoint/fanout/fanout.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "core/coding/channel/bottleneck.hpp"
#include "core/coding/channel/link.hpp"
#include "core/endpoint/session/receive_session.hpp"
#include "sim/model_encoder.hpp"
#include "tests/support/streams.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

constexpr auto kLatency = 300ms;
constexpr auto kStep = 1ms;

struct Viewer {
  Viewer(const char* capacity, double loss_percent, Time now, std::uint64_t seed)
      : joined(now),
        bottleneck(channel::Capacity::from_steps(capacity), ByteCount(150'000), now),
        forward({loss_percent, 1, 20ms}, seed) {}

  std::size_t late_pictures() const {
    return std::ranges::count_if(leads, [](Duration lead) { return lead < -kStep; });
  }

  Time joined;
  channel::Bottleneck bottleneck;
  channel::Link forward;
  ReceiveSession session{{kLatency}, ReturnPath{77}};
  std::multimap<Time, Bytes> to_viewer;
  std::multimap<Time, Bytes> to_sender;
  test::Stream shown;
  std::vector<Time> shown_at;
  std::vector<Duration> leads;  // of each picture's release over its display
};

class Theatre {
 public:
  Viewer& join(const char* capacity = "100000", double loss_percent = 0) {
    const ViewerId id = viewers_.size();
    sender.add(id, {}, 1, {}, now);
    return viewers_.emplace_back(capacity, loss_percent, now, id + 1);
  }

  // Returns whether a keyframe is asked for.
  bool play(const SourcePicture& picture) {
    launch(sender.send(picture, now));
    const bool wants_keyframe = sender.take_keyframe_request(now);
    for (const Time end = now + test::kFrameDuration; now < end; now = std::min(now + kStep, end)) {
      step();
    }
    return wants_keyframe;
  }

  void play(std::span<const video::TimedUnit> stream) {
    for (const video::TimedUnit& timed : stream) {
      const std::vector<Importance> importances(test::slices_of({timed}).size(), 100);
      const Duration reordering = *timed.timing.pts - *timed.timing.dts;
      keyframe_requests +=
          play({timed.unit.nals, importances, now + reordering, test::kFrameDuration}) ? 1 : 0;
    }
  }

  // Returns the lowest target.
  int play(sim::ModelEncoder& encoder, Duration length) {
    int lowest = INT_MAX;
    for (const Time end = now + length; now < end;) {
      encoder.set_target(sender.target_kbit_per_second());
      lowest = std::min(lowest, sender.target_kbit_per_second());
      const sim::ModelEncoder::Picture picture = encoder.encode();
      if (play({picture.units, picture.importances, now, test::kFrameDuration})) {
        encoder.ask_for_keyframe();
        ++keyframe_requests;
      }
    }
    return lowest;
  }

  Fanout sender{{{.latency = kLatency}}, true};
  Time now{10s};
  int keyframe_requests = 0;

 private:
  void step() {
    if (sender.deadline().value_or(Time::max()) <= now) {
      launch(sender.advance(now));
    }
    for (ViewerId id = 0; id < viewers_.size(); ++id) {
      Viewer& viewer = viewers_[id];
      while (const std::optional<Bytes> datagram = take_due(viewer.to_viewer)) {
        show(viewer, viewer.session.receive(*datagram, now));
      }
      if (viewer.session.deadline().value_or(Time::max()) <= now) {
        show(viewer, viewer.session.advance(now));
      }
      while (const std::optional<Bytes> datagram = take_due(viewer.to_sender)) {
        launch(sender.receive(id, *datagram, SendSession::Origin::kDestination, now));
      }
    }
  }

  std::optional<Bytes> take_due(std::multimap<Time, Bytes>& flight) const {
    if (flight.empty() || flight.begin()->first > now) {
      return std::nullopt;
    }
    return std::move(flight.extract(flight.begin()).mapped());
  }

  void launch(const Fanout::Output& output) {
    for (const auto& [id, datagrams] : output) {
      Viewer& viewer = viewers_[id];
      for (const wire::Datagram& datagram : datagrams) {
        const auto passage = viewer.bottleneck.enter(now, datagram.wire_size());
        for (const Time arrival :
             passage ? viewer.forward.cross(passage->departure) : std::vector<Time>()) {
          viewer.to_viewer.emplace(arrival, to_bytes(datagram.bytes));
        }
      }
    }
  }

  void show(Viewer& viewer, ReceiveOutput output) const {
    for (AddressedFeedback& feedback : output.feedback) {
      viewer.to_sender.emplace(now + 20ms, to_bytes(feedback.bytes));
    }
    for (ReceivedPicture& picture : output.pictures) {
      viewer.leads.push_back(picture.presentation + kLatency - now);
      viewer.shown_at.push_back(now);
      viewer.shown.push_back({{std::move(picture.units)}, {picture.presentation}});
    }
  }

  std::deque<Viewer> viewers_;
};

// Each decoded frame's place among those of the source, or -1 for a frame with a flaw.
std::vector<std::ptrdiff_t> places_of(const Viewer& viewer, const test::Stream& source) {
  const std::vector<std::uint32_t> clean = test::checksums(test::decode(source));
  std::vector<std::ptrdiff_t> places;
  for (const std::uint32_t sum : test::checksums(test::decode(viewer.shown))) {
    const auto found = std::ranges::find(clean, sum);
    places.push_back(found == clean.end() ? -1 : found - clean.begin());
  }
  return places;
}

TEST(Fanout, AViewerWhoJoinsInALongGopHasFlawlessPicturesAtOnceAndCatchesUp) {
  for (const char* options : {"bframes=0:scenecut=0", "bframes=2:scenecut=0"}) {
    const test::Stream source = test::encode({options, 200, 1000, 300, {160, 120}});
    Theatre theatre;
    theatre.play(std::span(source).first(90));
    const Viewer& viewer = theatre.join();
    theatre.play(std::span(source).subspan(90));

    EXPECT_EQ(theatre.keyframe_requests, 1) << options;
    EXPECT_LT(viewer.shown_at.at(0) - viewer.joined, 400ms) << options;
    const std::vector<std::ptrdiff_t> places = places_of(viewer, source);
    EXPECT_GE(places.size(), 197U) << options;
    EXPECT_EQ(std::ranges::count(places, -1), 0) << options;
    EXPECT_EQ(viewer.late_pictures(), 0U) << options;
    const test::Decoded decoded = test::decode(viewer.shown);
    EXPECT_TRUE(std::ranges::is_sorted(decoded.frames, {},
                                       [](const video::FramePtr& frame) { return frame->pts; }));
  }
}

TEST(Fanout, AYoungGopIsReplayedWithoutAKeyframeForAll) {
  const test::Stream source = test::encode({"bframes=0:scenecut=0", 60, 1000, 300, {160, 120}});
  Theatre theatre;
  theatre.play(std::span(source).first(20));
  const Viewer& viewer = theatre.join();
  theatre.play(std::span(source).subspan(20));
  EXPECT_EQ(theatre.keyframe_requests, 0);
  EXPECT_LT(viewer.shown_at.at(0) - viewer.joined, 150ms);
  EXPECT_GE(viewer.shown.size(), 59U);
}

TEST(Fanout, ANarrowLinkGetsASlowerReplayAndIsLiveFromTheNextKeyframe) {
  const test::Stream source = test::encode({"bframes=0:scenecut=0", 240, 150, 300, {160, 120}});
  Theatre theatre;
  theatre.play(std::span(source).first(110));
  const Viewer& viewer = theatre.join("600");
  theatre.play(std::span(source).subspan(110));
  const std::vector<std::ptrdiff_t> places = places_of(viewer, source);
  EXPECT_EQ(places.at(0), 0);
  EXPECT_EQ(std::ranges::count(places, -1), 0);
  // The 40 pictures until the keyframe take as long as about 65 do at the link's rate.
  EXPECT_GT(places.size(), 140U);
  EXPECT_LT(places.size(), 170U);
  EXPECT_GE(std::ranges::count_if(places, [](std::ptrdiff_t place) { return place >= 150; }), 85);
}

TEST(Fanout, ALinkThatCannotKeepUpWithTheReplayGetsAKeyframeOfItsOwn) {
  Theatre theatre;
  sim::ModelEncoder encoder({.kbit_per_second = 2000, .gop = 300}, 1);
  theatre.sender.set_encoder_ceiling(2000);
  theatre.play(encoder, 900ms);
  const Viewer& viewer = theatre.join("500");
  theatre.play(encoder, 5s);
  EXPECT_GE(theatre.keyframe_requests, 1);
  const std::size_t shown = viewer.shown.size();
  theatre.play(encoder, 2s);
  EXPECT_GE(viewer.shown.size() - shown, 58U);
}

TEST(Fanout, AStreamWithoutKeyframesStartsAtItsNextParameterSets) {
  const test::Stream source = test::encode({"intra-refresh=1:bframes=0", 450, 30, 100, {64, 64}});
  Theatre theatre;
  theatre.play(std::span(source).first(400));
  const Viewer& viewer = theatre.join();
  theatre.play(std::span(source).subspan(400));
  EXPECT_LT(viewer.shown_at.at(0) - viewer.joined, 1300ms);
  EXPECT_TRUE(std::ranges::any_of(viewer.shown.at(0).unit.nals, [](ByteView nal) {
    return is_parameter_set(video::kind_of(Codec::kH264, nal));
  }));
}

TEST(Fanout, MaxBitrateSteersTheEncoderOfSeveralViewers) {
  Theatre theatre;
  SendSettings settings = {{.latency = kLatency}};
  settings.protection.max_kbit_per_second = 600;
  theatre.sender.configure(settings);
  sim::ModelEncoder encoder({1000}, 1);
  theatre.sender.set_encoder_ceiling(1000);
  theatre.join();
  theatre.join();
  theatre.play(encoder, 3s);
  EXPECT_NEAR(theatre.sender.target_kbit_per_second(), 490, 40);
}

TEST(Fanout, ASlowOrLossyViewerHarmsNobodyElse) {
  Theatre theatre;
  sim::ModelEncoder encoder({2000}, 1);
  theatre.sender.set_encoder_ceiling(2000);
  const Viewer& fast = theatre.join();
  const Viewer& slow = theatre.join("500");
  const Viewer& lossy = theatre.join("100000", 10);
  EXPECT_EQ(theatre.play(encoder, 20s), 2000);

  EXPECT_LE(theatre.keyframe_requests, 3);
  const ReceiveStats clean = fast.session.stats().received;
  EXPECT_GE(clean.pictures, 598U);
  EXPECT_EQ(clean.incomplete_pictures, 0U);
  EXPECT_EQ(clean.retransmitted_packets, 0U);
  EXPECT_EQ(fast.late_pictures(), 0U);
  EXPECT_GT(lossy.session.stats().received.repaired_packets, 200U);
  EXPECT_GT(theatre.sender.stats().sent.discarded_slices, 1000U);
  // Its keyframes come whole, so some of the pictures behind them come late.
  EXPECT_LT(slow.late_pictures(), slow.shown.size() / 3);
  EXPECT_NEAR(theatre.sender.stats().capacity_kbit_per_second, 500, 100);
  EXPECT_EQ(theatre.sender.stats().link.receivers, 3);
}

TEST(Fanout, RequantisingIsBoundedHoweverManyViewersAreSlow) {
  const test::Stream source = test::encode({"bframes=0:slice-max-size=600", 120, 60, 500});
  const auto requantised_for = [&](int viewers) {
    Theatre theatre;
    for (int count = 0; count < viewers; ++count) {
      theatre.join("300");
    }
    theatre.play(source);
    return theatre.sender.stats().sent.requantised_slices;
  };
  const std::uint64_t for_two = requantised_for(2);
  EXPECT_GT(for_two, 50U);
  EXPECT_LT(requantised_for(8), for_two * 3 / 2);
}

TEST(Fanout, TheEncoderFollowsTheBestLink) {
  Theatre theatre;
  sim::ModelEncoder encoder({3000}, 1);
  theatre.sender.set_encoder_ceiling(3000);
  theatre.join("500");
  theatre.play(encoder, 7s);  // between keyframes, after which the target dips
  EXPECT_NEAR(theatre.sender.target_kbit_per_second(), 420, 80);
  const Viewer& better = theatre.join("1500");
  theatre.play(encoder, 10s);
  EXPECT_NEAR(theatre.sender.target_kbit_per_second(), 1250, 250);
  const std::size_t late = better.late_pictures();
  theatre.play(encoder, 10s);
  EXPECT_LE(better.late_pictures() - late, 3U);
}

TEST(Fanout, CountsOutliveTheirViewer) {
  Theatre theatre;
  sim::ModelEncoder encoder({1000}, 1);
  theatre.sender.set_encoder_ceiling(1000);
  theatre.join();
  theatre.play(encoder, 1s);
  const std::uint64_t packets = theatre.sender.stats().sent.media_packets;
  theatre.sender.remove(0);
  EXPECT_GT(packets, 100U);
  EXPECT_EQ(theatre.sender.stats().sent.media_packets, packets);
  EXPECT_EQ(theatre.sender.stats().link.receivers, 0);
  EXPECT_EQ(theatre.sender.target_kbit_per_second(), 1000);
}

}  // namespace
}  // namespace triage::transport
