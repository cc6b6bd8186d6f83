#include <gtest/gtest.h>

#include "core/rtp/track/track_payload.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "tests/support/media.hpp"
#include "tests/support/track_sample.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

using Encoding = TrackFormat::Encoding;

TrackFrame frame_of(Encoding encoding, std::size_t size) {
  TrackFrame frame = {.format = std::make_shared<TrackFormat>(TrackFormat{encoding, 8000, 2})};
  for (std::size_t at = 0; at < size; ++at) {
    frame.bytes.push_back(static_cast<std::uint8_t>(at * 7));
  }
  return frame;
}

std::vector<Bytes> join(const std::vector<TrackPayload>& payloads, const TrackFormat& format) {
  TrackDepacketizer depacketizer;
  std::vector<Bytes> frames;
  for (const TrackPayload& payload : payloads) {
    if (const auto frame = depacketizer.take({{}, 0, payload.marker, payload.bytes}, format)) {
      frames.push_back(frame->bytes);
    }
  }
  return frames;
}

TEST(TrackPayload, FragmentsJoinOnlyIfAllAreThere) {
  for (const Encoding encoding :
       {Encoding::kAac, Encoding::kData, Encoding::kMpegAudio, Encoding::kAc3}) {
    const TrackFrame frame = frame_of(encoding, 250);
    std::vector<TrackPayload> payloads = packetize_frame(frame, ByteCount(100), 0);
    ASSERT_EQ(payloads.size(), 3);
    EXPECT_EQ(payloads.front().bytes.size(), 100);
    EXPECT_EQ(join(payloads, *frame.format), std::vector<Bytes>{frame.bytes});
    payloads.erase(payloads.begin());
    EXPECT_TRUE(join(payloads, *frame.format).empty());
  }
}

// The bytes are those of RFC 2250, section 3.5, and RFC 4184, section 4.1.1.
TEST(TrackPayload, BroadcastSoundHasItsReleasedHeaders) {
  const auto payloads_of = [](Encoding encoding, std::size_t size) {
    std::vector<Bytes> all;
    for (const TrackPayload& payload : packetize_frame(frame_of(encoding, size), ByteCount(6), 0)) {
      all.push_back(payload.bytes);
    }
    return all;
  };
  using Payloads = std::vector<Bytes>;
  EXPECT_EQ(payloads_of(Encoding::kMpegAudio, 3), (Payloads{{0, 0, 0, 0, 0, 7}, {0, 0, 0, 2, 14}}));
  EXPECT_EQ(payloads_of(Encoding::kAc3, 2), (Payloads{{0, 1, 0, 7}}));
  EXPECT_EQ(payloads_of(Encoding::kAc3, 5), (Payloads{{1, 2, 0, 7, 14, 21}, {3, 2, 28}}));
  EXPECT_EQ(payloads_of(Encoding::kAc3, 7), (Payloads{{2, 2, 0, 7, 14, 21}, {3, 2, 28, 35, 42}}));
}

TEST(TrackPayload, G711IsCutBetweenSamples) {
  const std::vector<TrackPayload> payloads =
      packetize_frame(frame_of(Encoding::kPcma, 400), ByteCount(161), 0);
  ASSERT_EQ(payloads.size(), 3);
  EXPECT_EQ(payloads[1].bytes.size(), 160);
  EXPECT_EQ(payloads[2].presentation, Time(20ms));
  EXPECT_EQ(payloads[2].duration, 5ms);
}

TEST(TrackPayload, OpusSaysHowLongItLasts) {
  const std::vector<std::pair<Bytes, Duration>> cases = {
      {{0x18}, 60ms}, {{0x60}, 10ms}, {{0x79}, 40ms}, {{0x80}, 2500us}, {{0xff, 0x83}, 60ms}};
  TrackFrame frame = frame_of(Encoding::kOpus, 0);
  for (const auto& [bytes, duration] : cases) {
    frame.bytes = bytes;
    EXPECT_EQ(packetize_frame(frame, ByteCount(100), 0).at(0).duration, duration);
  }
}

TEST(TrackDescription, ComesBackAsItWasAndRefusesWhatIsOutOfRange) {
  const wire::TrackDescription good = {
      9,  Time(3s), 4,    {5, 6}, 1,    77,   8,    9,
      10, 11ms,     12ms, 13,     true, true, true, {{1, 2, 3, 8000, "a"}}};
  EXPECT_EQ(wire::parse_rtcp(wire::write_rtcp(good)), wire::Rtcp(good));
  std::vector<wire::TrackDescription> bad(5, good);
  bad[0].ssrc = 10;
  bad[1].ssrc = wire::track_ssrc(1, wire::kMostTracks);
  bad[2].content->encoding = 7;
  bad[3].content->clock_rate = 0;
  bad[4].content->caps.resize(1001);
  for (const wire::TrackDescription& description : bad) {
    EXPECT_EQ(wire::parse_rtcp(wire::write_rtcp(description)),
              wire::Rtcp(wire::RtcpFault::kDamaged));
  }
}

// Some datagrams are left out, so that parity is read too.
TEST(TrackSample, TheReleasedPacketsStillPlay) {
  const Bytes sample = test::read_file(test::source_directory() / "tests/samples/tracks-v1.rtp");
  std::vector<TrackFrame> sent = test::sample_frames();
  const std::vector<TrackFrame> played = test::play_track_sample(sample);
  ASSERT_EQ(played.size(), sent.size());
  std::ranges::stable_sort(sent, {}, &TrackFrame::track);
  for (std::size_t index = 0; index < sent.size(); ++index) {
    EXPECT_EQ(played[index].track, sent[index].track);
    EXPECT_EQ(*played[index].format, *sent[index].format);
    EXPECT_EQ(played[index].bytes, sent[index].bytes);
    EXPECT_EQ(played[index].duration, sent[index].duration);
  }
}

}  // namespace
}  // namespace triage::transport
