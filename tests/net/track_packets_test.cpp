// The packets of tracks, as GStreamer's own depayloaders and the guard against replays see them.

#include <gtest/gtest.h>

#include "core/endpoint/session/send_session.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "net/replay_guard.hpp"
#include "sim/source.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/track_sample.hpp"

namespace triage::udp {
namespace {

using namespace std::chrono_literals;

TEST(TrackPackets, StockDepayloadersReadThem) {
  const std::vector<std::pair<const char*, std::string>> depayloaders = {
      {"rtpopusdepay", "payload=111, clock-rate=48000, encoding-name=OPUS"},
      {"rtpmp4gdepay",
       "payload=112, clock-rate=48000, encoding-name=MPEG4-GENERIC, mode=AAC-hbr, "
       "config=(string)1190, sizelength=(string)13, indexlength=(string)3, "
       "indexdeltalength=(string)3"},
      {"rtppcmudepay", "payload=0, clock-rate=8000, encoding-name=PCMU"},
      {"rtppcmadepay", "payload=114, clock-rate=4000, encoding-name=PCMA"},
  };
  for (std::uint32_t slot = 0; slot < depayloaders.size(); ++slot) {
    const auto& [element, caps] = depayloaders[slot];
    const test::Harness stock(element, ("application/x-rtp, media=audio, " + caps).c_str());
    for (const Bytes& datagram : test::sample_track_datagrams()) {
      if (!wire::is_rtcp(datagram) &&
          wire::parse_rtp(datagram)->header.ssrc == wire::track_ssrc(1, slot)) {
        stock.push(gst::make_buffer(datagram));
      }
    }
    std::vector<Bytes> sent;
    for (const transport::TrackFrame& frame : test::sample_frames()) {
      if (frame.track.number == slot) {
        sent.push_back(frame.bytes);
      }
    }
    std::vector<Bytes> read;
    for (const gst::BufferPtr& buffer : stock.take_all()) {
      read.push_back(to_bytes(gst::MappedBuffer(buffer.get()).bytes()));
    }
    EXPECT_EQ(read, sent) << element;
  }
}

TEST(TrackPackets, TheGuardAdmitsLiveSoundAcrossKeysAndNoRecording) {
  transport::SendSession sender({{.overhead_percent = 0, .trailer = ByteCount(26)}}, {}, 1);
  ReplayGuard guard;
  std::vector<std::pair<Bytes, KeyId>> unseen;
  Time now(1s);
  for (; now < Time(20s); now += 20ms) {
    const KeyId key = (now.time_since_epoch() + 130ms) / 2s;
    for (const wire::Datagram& datagram :
         sender.send({sim::kSoundTrack, sim::opus_format(), Bytes(50, 0xfc), now}, now)) {
      // The receiver joins at a status.
      const bool is_status = std::holds_alternative<wire::Status>(wire::parse_rtcp(datagram.bytes));
      if (now < Time(10s) || (!is_status && !guard.admits(datagram.bytes, key, now))) {
        ASSERT_LT(now, Time(10'300ms));
        unseen.emplace_back(to_bytes(datagram.bytes), key);
      } else if (is_status) {
        ASSERT_TRUE(guard.admits(datagram.bytes, key, now));
      }
    }
  }
  for (const auto& [datagram, key] : unseen) {
    ASSERT_FALSE(guard.admits(datagram, key, now));
  }
}

TEST(TrackPackets, RepairOfAnEarlierFrameMayBeTheFirstUnderANewKey) {
  const Time now(1s);
  ReplayGuard guard;
  ASSERT_TRUE(
      guard.admits(wire::write_rtcp(wire::Status{.media_ssrc = 1, .next_sequence = 0}), 1, now));
  const auto admits = [&](std::uint16_t sequence, std::uint32_t timestamp, KeyId key) {
    const wire::RtpHeader header = {.payload_type = wire::kTrackRepairPayloadType,
                                    .sequence = sequence,
                                    .timestamp = timestamp,
                                    .ssrc = wire::track_ssrc(1, 0) + wire::kRetransmissions};
    return guard.admits(wire::write_rtp(header, Bytes(50)), key, now);
  };
  EXPECT_TRUE(admits(100, 1'000'000, 1));
  EXPECT_TRUE(admits(101, 1'000'000 - 4800, 2));
  EXPECT_FALSE(admits(102, 500'000, 3));
}

}  // namespace
}  // namespace triage::udp
