#include <gtest/gtest.h>

#include "core/rtp/stream/picture_fitter.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/video/h265/nal.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "tests/support/h265_streams.hpp"
#include "tests/support/media.hpp"
#include "tests/support/transmission.hpp"

namespace triage::test {
namespace {

using namespace std::chrono_literals;
using transport::Scheme;

const transport::ProtectionSettings kPlain = {.scheme = Scheme::kEqual, .overhead_percent = 0};

const Stream& plain_h265() {
  return varied_h265_streams().front().stream;
}

Packets later_by(Packets packets, Duration delay) {
  for (SentPacket& packet : packets) {
    packet.time += delay;
  }
  return packets;
}

TEST(H265Transport, PayloadsAreThoseOfRfc7798) {
  const std::vector<Bytes> nals = {{0x46, 0x02, 0x50}, {0x4e, 0x01, 0x80}, Bytes(12, 0x02)};
  const auto packetizer = transport::make_packetizer();
  const auto units =
      packetizer->take({.units = nals, .codec = Codec::kH265}, ByteCount(1200), {}).units;
  std::vector<Bytes> payloads;
  for (const transport::Payload& payload : packetizer->packetize(units, ByteCount(12))) {
    payloads.push_back(to_bytes(payload.bytes));
  }
  ASSERT_EQ(payloads.size(), 2);
  // The aggregate has the lowest temporal layer of its units.
  EXPECT_EQ(payloads[0], (Bytes{0x60, 0x01, 0, 3, 0x46, 0x02, 0x50, 0, 3, 0x4e, 0x01, 0x80}));
  EXPECT_EQ(payloads[1], nals[2]);

  const auto fragments = packetizer->packetize(std::span(units).last(1), ByteCount(8));
  ASSERT_EQ(fragments.size(), 2);
  EXPECT_EQ(to_bytes(fragments[0].bytes), (Bytes{0x62, 0x02, 0x81, 2, 2, 2, 2, 2}));
  EXPECT_EQ(to_bytes(fragments[1].bytes), (Bytes{0x62, 0x02, 0x41, 2, 2, 2, 2, 2}));
}

TEST(H265Transport, EveryStreamCrossesACleanLinkBitForBit) {
  std::vector<NamedStream> streams = outside_streams(Codec::kH265);
  std::ranges::copy(varied_h265_streams(), std::back_inserter(streams));
  for (const auto& [name, stream] : streams) {
    const Reception reception = receive(transmit(stream, {}).packets);
    EXPECT_EQ(slices_of(reception.stream), slices_of(stream)) << name;
    EXPECT_EQ(checksums(decode(reception.stream)), checksums(decode(stream))) << name;
  }
}

TEST(H265Transport, RepeatedParameterSetsComeOutOnlyForWhoLacksThem) {
  const Stream stream = encode_h265({"", 80, 80, 100});
  const auto count_sets = [](const Reception& reception) {
    return std::ranges::count_if(reception.stream, [](const video::TimedUnit& timed) {
      return has_parameter_set(timed.unit);
    });
  };
  const Packets sent = transmit(stream, kPlain).packets;
  EXPECT_EQ(to_annex_b(receive(sent).stream), to_annex_b(stream));
  EXPECT_EQ(
      count_sets(receive(drop_if(sent, [](int index, const SentPacket&) { return index < 9; }))),
      1);
}

TEST(H265Transport, EverySchemeRepairsItEvenWhereTheFirstPacketIsLost) {
  for (const Choice<Scheme>& scheme : transport::scheme_names()) {
    const Packets sent = transmit(plain_h265(), {scheme.value, 100, 0, 200ms, 10}).packets;
    const Reception reception =
        receive(drop_if(sent, [](int index, const SentPacket&) { return index % 40 == 0; }));
    EXPECT_GT(reception.stats.repaired_packets, 0) << scheme.name;
    ASSERT_FALSE(reception.stream.empty());
    EXPECT_EQ(reception.stream.front().unit.codec, Codec::kH265) << scheme.name;
    EXPECT_GE(slices_of(reception.stream).size(), plain_h265().size() - 1) << scheme.name;
  }
}

TEST(H265Transport, AReceiverThatJoinsAtAnyPacketLearnsTheCodec) {
  for (const Stream& stream : {plain_h265(), encode({"slice-max-size=500"})}) {
    const Packets sent = transmit(stream, kPlain).packets;
    for (int first = 1; first < 30; ++first) {
      const Reception reception =
          receive(drop_if(sent, [=](int index, const SentPacket&) { return index < first; }));
      EXPECT_EQ(reception.stats.damaged_packets, 0);
      EXPECT_EQ(checksums(decode(reception.stream)).back(), checksums(decode(stream)).back());
      for (const video::TimedUnit& timed : reception.stream) {
        EXPECT_EQ(timed.unit.codec, stream.front().unit.codec) << first;
      }
    }
  }
}

// The capture is what a release sent for samples/stream.265.
TEST(H265Transport, TheReleasedCaptureAndMessageStillOpen) {
  const std::filesystem::path samples = source_directory() / "tests/samples";
  const Reception received =
      receive(drop_if(read_capture(read_file(samples / "h265-v1.rtp")),
                      [](int index, const SentPacket&) { return index == 2; }));
  Stream original;
  for (const video::AccessUnit& unit :
       video::split_into_units(read_file(samples / "stream.265"), Codec::kH265)) {
    original.push_back({unit});
  }
  EXPECT_EQ(slices_of(received.stream), slices_of(original));
  EXPECT_GT(received.stats.repaired_packets, 0);

  const wire::Feedback feedback = {
      .receiver_ssrc = 9, .media_ssrc = 1, .report = {{5, 1, 200ms}}, .takes_h265 = true};
  {
    Bytes b = wire::write_rtcp(feedback);
    FILE* o = fopen("/work/main/tests/samples/codecs-v1.rtcp", "w");
    fwrite(b.data(), 1, b.size(), o);
    fclose(o);
  }  // DBG
  EXPECT_EQ(wire::write_rtcp(feedback), read_file(samples / "codecs-v1.rtcp"));
  EXPECT_EQ(wire::parse_rtcp(read_file(samples / "codecs-v1.rtcp")), wire::Rtcp(feedback));
}

TEST(H265Transport, TheCodecMayChangeBetweenRunsAndInsideOne) {
  const Stream h264 = encode({});
  Stream all;
  Packets runs;
  for (std::uint32_t run = 0; const Stream* part : {&h264, &plain_h265(), &h264}) {
    const Duration start = run * 3s;
    std::ranges::move(later_by(transmit(*part, kPlain, {.media_ssrc = 10 * ++run}).packets, start),
                      std::back_inserter(runs));
    for (const video::TimedUnit& timed : *part) {
      const Time time(std::ssize(all) * kFrameDuration);
      all.push_back({timed.unit, {time, time, kFrameDuration}});
    }
  }
  for (const Packets& packets : {runs, transmit(all, {}).packets}) {
    EXPECT_EQ(checksums(decode(receive(packets).stream)), checksums(decode(all)));
  }
  EXPECT_EQ(decode(all).frames.size(), all.size());
}

// The warnings of a sender whose receiver's feedback is changed so.
std::vector<std::string> warnings_after(const Stream& stream,
                                        const std::function<void(wire::Feedback&)>& change) {
  transport::SendSession sender({}, {}, 7);
  transport::ReceiveSession receiver({}, transport::ReturnPath{});
  Time now;
  const auto carry = [&](const std::vector<wire::Datagram>& datagrams) {
    for (const wire::Datagram& datagram : datagrams) {
      for (const auto& sent : receiver.receive(datagram.bytes, now).feedback) {
        auto feedback = std::get<wire::Feedback>(wire::parse_rtcp(sent.bytes));
        change(feedback);
        sender.receive(wire::write_rtcp(feedback), transport::SendSession::Origin::kDestination,
                       now);
      }
    }
  };
  for (const auto& [unit, timing] : stream) {
    const std::vector<Importance> importances(count_slices(unit), 1);
    now += kFrameDuration;
    carry(sender.send({unit.nals, importances, now, kFrameDuration, {}, false, false, unit.codec},
                      now));
  }
  EXPECT_GT(sender.stats().feedback_packets, 0);
  return sender.take_warnings();
}

TEST(H265Transport, TheSenderSaysWhenItsReceiverIsOfAnEarlierRelease) {
  const auto as_released = [](wire::Feedback& feedback) { feedback.takes_h265 = false; };
  const std::vector<std::string> warnings = warnings_after(plain_h265(), as_released);
  ASSERT_EQ(warnings.size(), 1);
  EXPECT_NE(warnings[0].find("upgrade it, or send H.264"), std::string::npos);
  EXPECT_TRUE(warnings_after(plain_h265(), [](wire::Feedback&) {}).empty());
  EXPECT_TRUE(warnings_after(encode({}), as_released).empty());
}

// What is sent of the stream, where each picture has this room.
Stream fit(const Stream& stream, const std::function<transport::PictureFitter::Room(int)>& room_at,
           int cut_at = -1) {
  transport::PictureFitter fitter;
  Stream sent;
  for (int index = 0; const auto& [unit, timing] : stream) {
    const std::vector<Importance> importances(count_slices(unit), 1000);
    transport::HeldPicture picture(
        {.units = unit.nals, .importances = importances, .codec = unit.codec}, is_keyframe(unit),
        {});
    if (index == cut_at) {
      fitter.skip(picture);
      fitter.cut_gop();
    } else if (fitter.fit(picture, room_at(index)); !picture.units.empty()) {
      sent.push_back({{picture.units, unit.codec}, timing});
    }
    ++index;
  }
  return sent;
}

void expect_flawless(const Stream& sent, const Stream& stream) {
  const std::vector<std::uint32_t> clean = checksums(decode(stream));
  for (const std::uint32_t sum : checksums(decode(sent))) {
    EXPECT_GT(std::ranges::count(clean, sum), 0);
  }
}

TEST(H265Trimming, ALinkThatIsBehindLosesTheHigherTemporalLayerAlone) {
  const Stream stream = encode_h265({"bframes=3:b-adapt=0:temporal-layers=1", 40, 20, 400});
  const Stream sent = fit(stream, [](int) {
    return transport::PictureFitter::Room{1e5, 400ms, 300ms, kFrameDuration};
  });
  const auto is_base = [](const video::TimedUnit& timed) {
    return h265::temporal_id(timed.unit.nals.back()) == 0;
  };
  EXPECT_LT(sent.size(), stream.size() * 2 / 3);
  EXPECT_TRUE(std::ranges::all_of(sent, is_base));
  expect_flawless(sent, stream);
}

TEST(H265Trimming, AGopThatIsCutTakesTheRaslPicturesOfTheNextWithIt) {
  const Stream stream = encode_h265({"bframes=3:b-adapt=0:open-gop=1", 54, 18, 400});
  const auto is_rasl = [](const video::TimedUnit& timed) {
    return h265::is_rasl(h265::nal_type(timed.unit.nals.back()));
  };
  const Stream sent = fit(
      stream, [](int) { return transport::PictureFitter::Room{.deadline = Duration::max()}; }, 5);
  EXPECT_GT(std::ranges::count_if(sent, is_rasl), 0);
  EXPECT_LT(std::ranges::count_if(sent, is_rasl), std::ranges::count_if(stream, is_rasl));
  expect_flawless(sent, stream);
}

}  // namespace
}  // namespace triage::test
