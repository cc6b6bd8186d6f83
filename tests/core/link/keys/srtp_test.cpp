#include "core/link/keys/srtp.hpp"

#include <gtest/gtest.h>

#include "core/link/keys/cipher.hpp"
#include "sim/seeded_keys.hpp"
#include "tests/support/media.hpp"

namespace triage::link {
namespace {

const Secret& secret() {
  static const Secret kSecret("correct horse");
  return kSecret;
}

Bytes plain(int number, std::uint32_t ssrc = 1) {
  return wire::write_rtp({false, 96, static_cast<std::uint16_t>(number), 0, ssrc}, Bytes(40, 0x41));
}

Bytes seal(Encryptor& encryptor, wire::Packet packet) {
  EXPECT_TRUE(encryptor.encrypt(packet));
  return to_bytes(packet);
}

Bytes open(Decryptor& decryptor, wire::Packet packet) {
  return decryptor.decrypt(packet) ? to_bytes(packet) : Bytes();
}

Bytes payload_of(const Bytes& sealed) {
  return to_bytes(ByteView(sealed).subspan(12, 40));
}

TEST(Srtp, RtpAndRtcpComeThrough) {
  sim::SeededKeys keys(1);
  Encryptor encryptor(secret(), keys);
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

TEST(Srtp, AReleasedPacketStillOpens) {
  Decryptor decryptor(secret(), 4);
  EXPECT_EQ(
      open(decryptor, test::read_file(test::source_directory() / "tests/samples/packet-v1.srtp")),
      plain(7));
}

TEST(Srtp, AChangedRepeatedOrPlainPacketIsDropped) {
  sim::SeededKeys keys(1);
  Encryptor encryptor(secret(), keys);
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

TEST(Srtp, AStockSenderIsToldFromPacketsThatWereCut) {
  sim::SeededKeys keys(1);
  std::string warning;
  Cipher cipher(secret(), keys, 1, [&](std::string text) { warning = std::move(text); });
  for (int number = 0; number < 1000; number += 1 + number % 7 / 6) {
    wire::Packet cut = plain(number);
    EXPECT_FALSE(cipher.open(cut));
  }
  EXPECT_EQ(warning, "");
  for (int number = 1000; number < 1030; ++number) {
    wire::Packet whole = plain(number);
    EXPECT_FALSE(cipher.open(whole));
  }
  EXPECT_TRUE(warning.starts_with("the packets are not encrypted"));
}

TEST(Srtp, NoKeyStreamIsUsedTwice) {
  sim::SeededKeys keys(1);
  Encryptor first(secret(), keys);
  Encryptor restarted(secret(), keys);
  const Bytes before = payload_of(seal(first, plain(7)));
  EXPECT_NE(payload_of(seal(restarted, plain(7))), before);
  EXPECT_NE(payload_of(seal(first, plain(7))), before);
}

TEST(Srtp, AReceiverMayJoinAfterTheNumbersHaveWrapped) {
  sim::SeededKeys keys(1);
  Encryptor encryptor(secret(), keys);
  Decryptor early(secret(), 2);
  int number = 60'000;
  for (; number < 200'000; number += 100) {
    ASSERT_EQ(open(early, seal(encryptor, plain(number))), plain(number));
  }
  Decryptor late(secret(), 2);
  EXPECT_EQ(open(late, seal(encryptor, plain(number))), plain(number));
}

}  // namespace
}  // namespace triage::link
