#include <gtest/gtest.h>

#include "core/rtp/protect/parity/mask_code.hpp"
#include "core/rtp/protect/schemes/interleaved/format.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// CRC-16 with the polynomial 0x8bb7, from 0xffff, a bit at a time.
std::uint16_t crc_by_the_book(const Bytes& bytes) {
  unsigned crc = 0xffff;
  for (const std::uint8_t byte : bytes) {
    crc ^= byte << 8;
    for (int bit = 0; bit < 8; ++bit) {
      crc = (crc << 1 ^ ((crc & 0x8000) != 0 ? 0x8bb7 : 0)) & 0xffff;
    }
  }
  return crc;
}

Bytes with_check(Bytes before, const Bytes& checked, const Bytes& after) {
  before.push_back(crc_by_the_book(checked) >> 8);
  before.push_back(crc_by_the_book(checked) & 0xff);
  append(before, after);
  return before;
}

TEST(Repair, ASymbolIsLaidOutAsSpecified) {
  const wire::MediaPacket packet = {wire::SequenceNumber(0x10203), 0x0a0b0c0d, true,
                                    Bytes{0x41, 0x9a}};
  const Bytes body = {0x80, 2, 0x0a, 0x0b, 0x0c, 0x0d, 0x41, 0x9a};
  Bytes checked = {2, 3};
  append(checked, body);
  Bytes symbol = to_symbol(packet.view());
  EXPECT_EQ(symbol, with_check({}, checked, body));
  symbol.resize(40);
  EXPECT_EQ(from_symbol(symbol, packet.sequence), packet);
  EXPECT_FALSE(from_symbol(symbol, packet.sequence + 1));
}

TEST(Repair, APayloadIsLaidOutAsSpecified) {
  const wire::RepairHeader header = {wire::Code::kReedSolomon, 5, 0x01020304, 167ms, 0xfffe};
  const std::vector offsets = {0, 2, 18};
  const Bytes parity(9, 0xaa);
  Bytes rest = {1, 2, 3, 4, 0, 167, 0xff, 0xfe, 2, 2, 0xc0, 0x40};
  append(rest, parity);
  Bytes checked = {0x10, 5};
  append(checked, rest);
  const Bytes payload = write_mask_repair(header, {offsets, parity});
  EXPECT_EQ(payload, with_check({0x10, 5}, checked, rest));
  const wire::RepairPayload parsed = wire::parse_repair(payload).value();
  EXPECT_EQ(parsed.header, header);
  EXPECT_EQ(parse_mask_repair(parsed).value().offsets, offsets);
}

TEST(Repair, EveryChangedByteAndEveryCutIsNoticed) {
  const Bytes payload = write_mask_repair({}, {{0, 1, 2}, Bytes(20, 7)});
  for (std::size_t at = 0; at < payload.size(); ++at) {
    Bytes changed = payload;
    changed[at] ^= 0x20;
    EXPECT_FALSE(wire::parse_repair(changed));
    EXPECT_EQ(wire::code_of(changed).has_value(), at != 0);
    EXPECT_FALSE(wire::parse_repair(std::span(payload).first(at)));
  }
}

TEST(Interleaved, ABlockIsLaidOutAsSpecified) {
  const std::vector<wire::MediaPacket> packets = {
      {wire::SequenceNumber(7), 0x01020304, true, Bytes{0x41, 0x9a}}};
  const Bytes content = write_content(packets, wire::SequenceNumber(5));
  EXPECT_EQ(content, (Bytes{0, 1, 0, 2, 0x80, 2, 1, 2, 3, 4, 0x41, 0x9a}));

  const BlockHeader header = {3, 9, 100ms, 5, 0x0102, {{2, 5}, {3, 1}}};
  const std::vector<Bytes> payloads = write_block(header, content);
  const Bytes rest = {0, 0, 0, 9, 0, 100, 0, 5, 1, 2, 3, 2, 2, 0, 5, 3, 0, 1, 2, 1, 2, 3, 4, 0x9a};
  Bytes checked = {0x12, 1};
  append(checked, rest);
  EXPECT_EQ(payloads.at(1), with_check({0x12, 1}, checked, rest));
  EXPECT_EQ(parse_block_part(wire::parse_repair(payloads[2]).value()).value().header, header);
  const Bytes out_of_order = write_block({3, 9, 100ms, 5, 1, {{3, 2}, {2, 5}}}, content)[0];
  EXPECT_FALSE(parse_block_part(wire::parse_repair(out_of_order).value()));
}

}  // namespace
}  // namespace triage::transport
