#include "net/srtp.hpp"

#include <gst/rtp/gstrtcpbuffer.h>
#include <gtest/gtest.h>

#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/rtp.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/media.hpp"

namespace triage::udp {
namespace {

const Secret& secret() {
  static const Secret kSecret("correct horse");
  return kSecret;
}

Bytes plain(int number, std::uint32_t ssrc = 1) {
  return wire::write_rtp({false, 96, static_cast<std::uint16_t>(number), 0, ssrc}, Bytes(40, 0x41));
}

Bytes seal(Encryptor& encryptor, Bytes packet) {
  EXPECT_TRUE(encryptor.encrypt(packet));
  return packet;
}

Bytes open(Decryptor& decryptor, Bytes packet) {
  return to_bytes(decryptor.decrypt(packet).value_or(ByteView()));
}

Bytes payload_of(const Bytes& sealed) {
  return to_bytes(ByteView(sealed).subspan(12, 40));
}

TEST(Srtp, RtpAndRtcpComeThrough) {
  Encryptor encryptor(secret());
  Decryptor decryptor(secret(), 4);
  const Bytes sealed = seal(encryptor, plain(7));
  EXPECT_EQ(ByteCount::of(sealed), ByteCount::of(plain(7)) + kSrtpTrailer);
  EXPECT_NE(payload_of(sealed), Bytes(40, 0x41));
  EXPECT_TRUE(looks_encrypted(sealed));
  EXPECT_FALSE(looks_encrypted(plain(7)));
  EXPECT_EQ(open(decryptor, sealed), plain(7));
  const Bytes status = wire::write_rtcp(wire::Status{.origin_ssrc = 1});
  EXPECT_EQ(open(decryptor, seal(encryptor, status)), status);
  EXPECT_EQ(open(decryptor, seal(encryptor, plain(0, 2))), plain(0, 2));
}

std::string to_hex(ByteView bytes) {
  std::ostringstream text;
  for (const int byte : bytes) {
    text << std::hex << byte / 16 << byte % 16;
  }
  return text.str();
}

TEST(Srtp, GStreamersOwnElementOpensItsPackets) {
  Encryptor encryptor(secret());
  const Bytes sealed = seal(encryptor, plain(7));
  Secret::KeyName name{};
  std::copy_n(sealed.end() - kSrtpTrailer.count(), name.size(), name.begin());
  const std::string caps =
      "application/x-srtp, ssrc=(uint)1, srtp-cipher=aes-128-icm, srtp-auth=hmac-sha1-80, "
      "srtcp-cipher=aes-128-icm, srtcp-auth=hmac-sha1-80, srtp-key=(buffer)" +
      to_hex(secret().key_for(name)) + ", mki=(buffer)" + to_hex(name);
  const test::Harness stock(
      "identity ! stock.rtp_sink srtpdec name=stock stock.rtp_src ! identity "
      "stock.rtcp_src ! fakesink async=false fakesrc num-buffers=0 ! stock.rtcp_sink",
      caps.c_str());
  stock.push(gst::make_buffer(sealed));
  EXPECT_EQ(to_bytes(gst::MappedBuffer(stock.take_all().at(0).get()).bytes()), plain(7));
}

TEST(Rtcp, GStreamersOwnParserTakesOurPackets) {
  const wire::Status status = {.names_repair_streams = true, .says_goodbye = true};
  const wire::Feedback feedback = {
      .nacks = {3, 40}, .has_pli = true, .report = {{.abandoned = {1}}}};
  for (Bytes packet : {wire::write_rtcp(status), wire::write_rtcp(feedback)}) {
    EXPECT_TRUE(gst_rtcp_buffer_validate_data(packet.data(), packet.size()));
  }
}

TEST(Srtp, AReleasedPacketStillOpens) {
  Decryptor decryptor(secret(), 4);
  EXPECT_EQ(
      open(decryptor, test::read_file(test::source_directory() / "tests/samples/packet-v1.srtp")),
      plain(7));
}

TEST(Srtp, AChangedRepeatedOrPlainPacketIsDropped) {
  Encryptor encryptor(secret());
  Decryptor decryptor(secret(), 4);
  const Bytes sealed = seal(encryptor, plain(7));
  for (std::size_t at = 0; at < sealed.size(); ++at) {
    Bytes changed = sealed;
    changed[at] ^= 0x10;
    EXPECT_EQ(open(decryptor, changed), Bytes()) << at;
    EXPECT_EQ(open(decryptor, to_bytes(ByteView(sealed).first(at))), Bytes()) << at;
  }
  EXPECT_EQ(open(decryptor, plain(7)), Bytes());
  EXPECT_EQ(open(decryptor, sealed), plain(7));
  EXPECT_EQ(open(decryptor, sealed), Bytes());
  Decryptor stranger(Secret("another passphrase"), 4);
  EXPECT_EQ(open(stranger, sealed), Bytes());
}

TEST(Srtp, NoKeyStreamIsUsedTwice) {
  Encryptor first(secret());
  Encryptor restarted(secret());
  const Bytes before = payload_of(seal(first, plain(7)));
  EXPECT_NE(payload_of(seal(restarted, plain(7))), before);
  EXPECT_NE(payload_of(seal(first, plain(7))), before);
}

TEST(Srtp, AReceiverMayJoinAfterTheNumbersHaveWrapped) {
  Encryptor encryptor(secret());
  Decryptor early(secret(), 2);
  int number = 60'000;
  for (; number < 200'000; number += 100) {
    ASSERT_EQ(open(early, seal(encryptor, plain(number))), plain(number));
  }
  Decryptor late(secret(), 2);
  EXPECT_EQ(open(late, seal(encryptor, plain(number))), plain(number));
}

}  // namespace
}  // namespace triage::udp
