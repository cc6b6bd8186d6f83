// Our packets, as GStreamer's own elements and parsers see them.

#include <gst/rtp/gstrtcpbuffer.h>
#include <gtest/gtest.h>

#include "core/link/keys/srtp.hpp"
#include "net/system_keys.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/track_sample.hpp"

namespace triage::link {
namespace {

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

std::string to_hex(ByteView bytes) {
  std::ostringstream text;
  for (const int byte : bytes) {
    text << std::hex << byte / 16 << byte % 16;
  }
  return text.str();
}

TEST(Srtp, GStreamersOwnElementOpensItsPackets) {
  const Secret secret("correct horse");
  const Bytes plain = wire::write_rtp({false, 96, 7, 0, 1}, Bytes(40, 0x41));
  const std::shared_ptr<udp::SystemKeys> keys = udp::SystemKeys::shared();
  wire::Packet sealed = plain;
  ASSERT_TRUE(Encryptor(secret, *keys).encrypt(sealed));
  Secret::KeyName name{};
  std::copy_n(sealed.end() - kSrtpTrailer.count(), name.size(), name.begin());
  const std::string caps =
      "application/x-srtp, ssrc=(uint)1, srtp-cipher=aes-128-icm, srtp-auth=hmac-sha1-80, "
      "srtcp-cipher=aes-128-icm, srtcp-auth=hmac-sha1-80, srtp-key=(buffer)" +
      to_hex(secret.key_for(name)) + ", mki=(buffer)" + to_hex(name);
  const test::Harness stock(
      "identity ! stock.rtp_sink srtpdec name=stock stock.rtp_src ! identity "
      "stock.rtcp_src ! fakesink async=false fakesrc num-buffers=0 ! stock.rtcp_sink",
      caps.c_str());
  stock.push(gst::make_buffer(to_bytes(sealed)));
  EXPECT_EQ(to_bytes(gst::MappedBuffer(stock.take_all().at(0).get()).bytes()), plain);
}

TEST(Rtcp, GStreamersOwnParserTakesOurPackets) {
  const wire::Status status = {.names_repair_streams = true, .says_goodbye = true};
  const wire::Feedback feedback = {
      .nacks = {3, 40}, .has_pli = true, .report = {{.abandoned = {1}}}};
  for (Bytes packet : {wire::write_rtcp(status), wire::write_rtcp(feedback)}) {
    EXPECT_TRUE(gst_rtcp_buffer_validate_data(packet.data(), packet.size()));
  }
}

}  // namespace
}  // namespace triage::link
