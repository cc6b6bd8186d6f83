// Input past each stated limit, under a cap on memory and processor time. The limits on peers and
// requests are tested with the feedback.

#include <gtest/gtest.h>
#include <sys/resource.h>

#include "core/base/big_endian.hpp"
#include "core/base/random.hpp"
#include "core/rtp/protect/schemes/slep/receiver.hpp"
#include "core/video/conceal/concealer.hpp"
#include "tests/support/transmission.hpp"

namespace triage {
namespace {

using namespace std::chrono_literals;

// The system ends a test that passes a cap.
class Limits : public testing::Test {
 protected:
  void SetUp() override {
#ifndef __SANITIZE_ADDRESS__  // which needs far more of both
    rusage used{};
    getrusage(RUSAGE_SELF, &used);
    cap(RLIMIT_CPU, used.ru_utime.tv_sec + used.ru_stime.tv_sec + 15);
    cap(RLIMIT_DATA, rlim_t{1} << 30);
#endif
  }

  static void cap(int resource, rlim_t most) {
    rlimit limit{};
    getrlimit(resource, &limit);
    limit.rlim_cur = std::min(most, limit.rlim_max);
    ASSERT_EQ(setrlimit(resource, &limit), 0);
  }

  // Returns the units of the pictures that it releases.
  std::size_t receive(std::uint32_t timestamp, bool marker, const Bytes& payload) {
    std::size_t units = 0;
    for (const transport::ReceivedPicture& picture :
         receiver_
             .receive(wire::write_rtp({marker, 96, sequence_++, timestamp, 1}, payload), Time())
             .pictures) {
      units += picture.units.size();
    }
    return units;
  }

  transport::ReceiveSession receiver_{{}};
  std::uint16_t sequence_ = 0;
};

std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const std::exception& error) {
    return error.what();
  }
  return "";
}

const test::Stream& still_video() {
  static const test::Stream stream = test::encode({"", 80, 80, 60, {1920, 1080}});
  return stream;
}

h264::Sps first_sps() {
  return h264::parse_sps(still_video().front().unit.nals.front()).value();
}

TEST_F(Limits, APictureThatIsTooLargeIsRefused) {
  h264::Sps sps = first_sps();
  sps.pic_width_in_mbs_minus1 = sps.pic_height_in_map_units_minus1 = 999;
  conceal::Concealer concealer;
  video::TimedUnit large = still_video().front();
  large.unit.nals.front() = h264::write_sps(sps);
  const std::string error = error_of([&] { concealer.process(large, {}); });
  EXPECT_NE(error.find("scale the video down"), std::string::npos) << error;
}

TEST_F(Limits, TheSenderRefusesAUnitThatIsTooLong) {
  const test::Stream stream = test::made_up_stream(
      1, [](int) { return std::vector<std::size_t>{video::kLongestNal.size() + 1}; });
  EXPECT_NE(error_of([&] { test::transmit(stream, {}); }).find("make more slices"),
            std::string::npos);
}

TEST_F(Limits, TheReceiverDropsAUnitThatIsTooLongAndGoesOn) {
  receive(0, true, {0x67, 0xff});
  Bytes fragment(1200, 0x55);
  fragment[0] = 0x5c;
  const std::size_t count = video::kLongestNal.size() / 1190;
  for (std::size_t index = 0; index < count; ++index) {
    const bool ends = index + 1 == count;
    fragment[1] = index == 0 ? 0x81 : ends ? 0x41 : 0x01;
    ASSERT_EQ(receive(1, ends, fragment), index == 0 ? 1U : 0U);
  }
  EXPECT_EQ(receive(2, true, {0x41, 0x80}), 0U);
  EXPECT_EQ(receive(3, true, {0x41, 0x80}), 1U);
}

TEST_F(Limits, AFirstPictureThatNeverEndsIsReleased) {
  std::size_t units = receive(0, false, {0x67, 0xff});
  for (int index = 0; index < 600'000 && units == 0; ++index) {
    units = receive(0, false, {0x41, 0x80});
  }
  EXPECT_GT(units, 0U);
}

TEST_F(Limits, ParityOverTooLongASpanIsDropped) {
  receive(0, true, {0x67, 0xff});
  for (const std::uint8_t mask_size : {16, 17}) {
    Bytes mask(mask_size);
    mask.front() = 0x80;
    mask.back() = 3;
    const Bytes payload =
        wire::write_repair({.media_ssrc = 1}, {Bytes{255, mask_size}, mask, Bytes(100)});
    receiver_.receive(wire::write_rtp({false, 97, mask_size, 0, 2}, payload), Time());
    EXPECT_EQ(receiver_.stats().received.damaged_packets, mask_size - 16U);
  }
}

TEST_F(Limits, CoarseParityBuysABoundedNumberOfMacroblocks) {
  transport::PacketBuffer buffer;
  transport::ReceiveContext context;
  transport::CoarseRepairer repairer(buffer, context);
  transport::Restored restored;
  const Bytes parity(1000);
  transport::CoarseParity body = {.parity = parity};
  int next = 0;
  for (const video::TimedUnit& timed : still_video()) {
    for (const Bytes& nal : timed.unit.nals) {
      repairer.add_media(buffer.put({{wire::SequenceNumber(next), 0, true, nal}}).packet.view(),
                         restored);
      body.copies.push_back({next++, {1, 1, 1}});
    }
  }
  body.copies.push_back({next, {1, 1, 1}});
  const Bytes payload = transport::write_coarse_repair({wire::Code::kCoarse}, body);
  const auto work_of_parity = [&] {
    repairer.add_repair(wire::parse_repair(payload).value(), {}, Time(), restored);
    return repairer.work();
  };
  const int first = work_of_parity();
  EXPECT_LT(first, 440'000);
  EXPECT_EQ(first + work_of_parity(), 80 * 8160);
}

TEST_F(Limits, AUnitHoldsFewPictures) {
  conceal::Concealer concealer;
  concealer.process(still_video().front(), {});
  video::TimedUnit crowded;
  for (std::size_t index = 5; index < still_video().size(); index += 5) {
    crowded.unit.nals.push_back(still_video()[index].unit.nals.back());
  }
  concealer.process(crowded, conceal::Concealer::Continuity::kAfterLoss);
  EXPECT_EQ(concealer.stats().dropped_slices, 15U - h264::ParsedUnit::kMostPictures);
}

TEST_F(Limits, AFloodOfMessagesIsNotHeld) {
  video::TimedUnit flood;
  for (std::uint32_t index = 0; index < 260'000; ++index) {
    append_u32(flood.unit.nals.emplace_back(Bytes{6, 5, 4}), index);
  }
  conceal::Concealer concealer;
  EXPECT_TRUE(concealer.process(flood, {}).units.empty());
  EXPECT_EQ(concealer.process(still_video().front(), {}).units.at(0).unit.nals.size(),
            still_video().front().unit.nals.size());
}

}  // namespace
}  // namespace triage
