#include <gtest/gtest.h>

#include "core/rtp/protect/retransmitter.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

TEST(Retransmitter, AnswersByImportancePerByte) {
  PacketHistory history(1, make_coarsener());
  wire::SequenceNumber sequence;
  for (const Importance importance : {10, 500, 90}) {
    history.add({{sequence, 0, true, Bytes(1000, 0x41)}, {ByteCount(1040), importance}, Time()});
    history.note_departure();
    sequence = sequence + 1;
  }
  Retransmitter retransmitter(history, {0});
  RecentNacks recent;
  const std::array<std::uint16_t, 3> all = {0, 1, 2};
  const Retransmissions answer =
      retransmitter.answer(all, {Arq::kResend, 190ms, 20ms, ByteCount(2100)}, recent, Time(10ms));
  std::vector<int> retransmitted;
  for (const wire::Datagram& packet : answer.packets) {
    retransmitted.push_back(wire::parse_rtx(*wire::parse_rtp(packet.bytes))->header.sequence);
  }
  EXPECT_EQ(retransmitted, (std::vector{1, 2}));
  EXPECT_EQ(retransmitter.stats().refused_nacks, 1U);
}

}  // namespace
}  // namespace triage::transport
