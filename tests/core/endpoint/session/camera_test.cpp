// Plain RTP as cameras and other payloaders really send it.

#include <gtest/gtest.h>

#include <map>

#include "core/base/big_endian.hpp"
#include "core/rtp/payload/nal/payloads.hpp"
#include "tests/support/transmission.hpp"

namespace triage::transport {
namespace {

bool is_set(ByteView nal) {
  return is_parameter_set(video::kind_of(Codec::kH264, nal));
}

using namespace std::chrono_literals;
using test::Stream;

struct ShotPacket {
  std::uint32_t timestamp = 0;
  bool marker = false;
  Bytes payload;
};

// One picture on its way out, for a quirk to change.
struct Shot {
  int number = 0;
  std::vector<ShotPacket> packets;  // a timestamp counts ticks from the stream's start
  int payload_type = 96;
  std::optional<std::uint16_t> renumber_from;
};
using Quirk = std::function<void(Shot&)>;
using Quirks = std::map<std::string, Quirk>;

Shot shoot(int number, const video::TimedUnit& timed) {
  Shot shot = {number};
  const std::uint32_t timestamp = wire::on_wire(wire::to_ticks(*timed.timing.pts));
  for (const Bytes& nal : timed.unit.nals) {
    const std::array<ByteView, 1> alone = {nal};
    for (const nal_payload::Layout& layout :
         nal_payload::lay_out(Codec::kH264, alone, ByteCount(1200))) {
      shot.packets.push_back(
          {timestamp, false, to_bytes(nal_payload::write_payload(Codec::kH264, layout, alone))});
    }
  }
  shot.packets.back().marker = true;
  return shot;
}

test::Packets film(const Stream& stream, const Quirk& quirk) {
  test::Packets packets;
  std::uint16_t sequence = 1000;
  int number = 0;
  for (const video::TimedUnit& timed : stream) {
    Shot shot = shoot(number++, timed);
    quirk(shot);
    sequence = shot.renumber_from.value_or(sequence);
    Time time = *timed.timing.dts;
    for (const ShotPacket& packet : shot.packets) {
      const wire::RtpHeader header = {packet.marker, shot.payload_type, sequence++,
                                      packet.timestamp, 77};
      packets.push_back({time += 2us, wire::write_rtp(header, packet.payload)});
    }
  }
  return packets;
}

Quirk each_packet(const std::function<void(ShotPacket&, int)>& change) {
  return [change](Shot& shot) {
    for (ShotPacket& packet : shot.packets) {
      change(packet, shot.number);
    }
  };
}

Quirk scaled(double factor) {
  return each_packet([factor](ShotPacket& packet, int) {
    packet.timestamp = std::llround(factor * static_cast<std::int32_t>(packet.timestamp));
  });
}

Quirk stepping(int ticks) {
  return each_packet(
      [ticks](ShotPacket& packet, int number) { packet.timestamp += number >= 50 ? ticks : 0; });
}

Quirks timestamp_quirks() {
  return {
      {"frozen", scaled(0)},
      {"a clock of 1 kHz", scaled(1 / 90.0)},
      {"slow", scaled(0.84)},
      {"a little slow", scaled(0.97)},
      {"fast", scaled(1.25)},
      {"a clock of 1 MHz", scaled(1000 / 90.0)},
      {"a step back", stepping(-270'000)},
      {"a short step back", stepping(-20'000)},
      {"a step forward", stepping(90'000)},
      {"a step of hours", stepping(1 << 30)},
      {"whole seconds",
       each_packet([](auto& packet, int) { packet.timestamp -= packet.timestamp % 90'000; })},
      {"frozen for a while", each_packet([](auto& packet, int number) {
         packet.timestamp = number >= 40 && number < 70 ? 120'000 : packet.timestamp;
       })},
  };
}

Quirks marker_quirks() {
  const auto ends_slice = [](const ShotPacket& packet) {
    const PayloadInfo info = PayloadFormat(Codec::kH264).inspect(packet.payload).value();
    return info.has_slice && info.ends_unit;
  };
  return {
      {"no marker", each_packet([](auto& packet, int) { packet.marker = false; })},
      {"a marker on each packet", each_packet([](auto& packet, int) { packet.marker = true; })},
      {"a marker on each slice",
       each_packet([=](auto& packet, int) { packet.marker = ends_slice(packet); })},
      {"a marker on the first packet",
       [](Shot& shot) { std::swap(shot.packets.front().marker, shot.packets.back().marker); }},
  };
}

Quirk followed_by(const Bytes& payload) {
  return [payload](Shot& shot) {
    shot.packets.push_back({shot.packets.back().timestamp, false, payload});
    shot.packets.insert(shot.packets.begin() + 1, {0, false, payload});
  };
}

void aggregate_with_padding(ShotPacket& packet, int number) {
  if (is_set(packet.payload)) {
    Bytes aggregate = {0x78};
    append_u16(aggregate, packet.payload.size());
    append(aggregate, packet.payload);
    aggregate.resize(aggregate.size() + 1 + number / 30);
    packet.payload = aggregate;
  }
}

void add_start_code(ShotPacket& packet, int /*number*/) {
  if (!nal_payload::parse_payload(Codec::kH264, packet.payload).fragment) {
    packet.payload.insert(packet.payload.begin(), {0, 0, 0, 1});
  }
}

Quirk with_payload_type(int type) {
  return [type](Shot& shot) { shot.payload_type = type; };
}

Quirk renumbering(std::uint16_t first) {
  return [first](Shot& shot) {
    shot.renumber_from = shot.number == 62 ? std::optional(first) : std::nullopt;
  };
}

Quirks packet_quirks() {
  return {
      {"padding alone", followed_by({})},
      {"a type of 0", followed_by({0x00, 9, 9})},
      {"a type of 30", followed_by({0x1e, 9, 9})},
      {"padded aggregates", each_packet(aggregate_with_padding)},
      {"start codes", each_packet(add_start_code)},
      {"payload type 35", with_payload_type(35)},
      {"the payload type of repair", with_payload_type(97)},
      {"numbers from zero", renumbering(0)},
      {"numbers from the start", renumbering(1000)},
      {"numbers from far on", renumbering(30'000)},
  };
}

const Stream& camera_stream(bool has_b_pictures = false) {
  static const std::array kStreams = {
      test::encode({"slice-max-size=1500", 300, 30, 600}),
      test::encode({"slice-max-size=1500:bframes=2:b-adapt=0", 300, 30, 600})};
  return kStreams.at(has_b_pictures ? 1 : 0);
}

bool has_same_pictures(const Stream& received, const Stream& sent) {
  return std::ranges::equal(received, sent, [](const auto& got, const auto& wanted) {
    return test::slices_of({got}) == test::slices_of({wanted});
  });
}

// As a sink would: it shows a picture at its time and the latency, unless it comes 20 ms past that.
void expect_plays(const Stream& stream, const Quirk& quirk, Duration longest_allowed = 700ms) {
  const test::Reception received = test::receive(film(stream, quirk), {});
  ASSERT_TRUE(has_same_pictures(received.stream, stream)) << received.stream.size();
  int late = 0;
  Duration longest{};
  for (std::size_t index = 0; index < stream.size(); ++index) {
    const Time shown = *received.stream[index].timing.pts + kDefaultLatency;
    late += received.released_at[index] > shown + 20ms ? 1 : 0;
    longest = std::max(longest, shown - *stream[index].timing.pts);
  }
  EXPECT_LE(late, 3);
  EXPECT_LT(to_seconds(longest), to_seconds(longest_allowed));
  EXPECT_EQ(received.stats.lost_packets, 0U);
}

TEST(Camera, EveryPicturePlaysWithABoundedDelay) {
  for (const Quirks& quirks : {timestamp_quirks(), marker_quirks(), packet_quirks()}) {
    for (const auto& [name, quirk] : quirks) {
      for (const bool has_b_pictures : {false, true}) {
        SCOPED_TRACE(name + (has_b_pictures ? ", with B pictures" : ""));
        // Such a clock also stretches the wait for two B pictures elevenfold.
        const bool is_stretched = has_b_pictures && name == "a clock of 1 MHz";
        expect_plays(camera_stream(has_b_pictures), quirk, is_stretched ? 1400ms : 700ms);
      }
    }
  }
}

TEST(Camera, ItsTimesAndItsMarkersMayBothBeWrong) {
  for (const auto& [marker_name, marker_quirk] : marker_quirks()) {
    for (const auto& [time_name, time_quirk] : timestamp_quirks()) {
      SCOPED_TRACE(marker_name + ", and " + time_name);
      expect_plays(camera_stream(), [first = marker_quirk, second = time_quirk](Shot& shot) {
        first(shot);
        second(shot);
      });
    }
  }
}

TEST(Camera, RepairedTimesNeverRunBackwards) {
  for (const auto& [name, quirk] : timestamp_quirks()) {
    const Stream received = test::receive(film(camera_stream(), quirk), {}).stream;
    EXPECT_TRUE(std::ranges::is_sorted(received, {}, [](const auto& timed) {
      return timed.timing.pts;
    })) << name;
  }
}

TEST(Camera, OutsideStreamsPassUnchangedUnderEachQuirk) {
  const std::vector<test::NamedStream> streams = test::outside_streams();
  if (streams.empty()) {
    GTEST_SKIP() << "TRIAGE_TEST_MEDIA has no streams";
  }
  for (const auto& [stream_name, stream] : streams) {
    for (const Quirks& quirks : {timestamp_quirks(), marker_quirks()}) {
      for (const auto& [name, quirk] : quirks) {
        EXPECT_TRUE(has_same_pictures(test::receive(film(stream, quirk), {}).stream, stream))
            << stream_name << ": " << name;
      }
    }
  }
}

TEST(Camera, PaddingMakesNoPictureWait) {
  const test::Reception received = test::receive(film(camera_stream(), followed_by({})), {});
  for (std::size_t index = 1; index < camera_stream().size(); ++index) {
    ASSERT_LT(received.released_at.at(index), *camera_stream()[index].timing.dts + 1ms) << index;
  }
}

TEST(Camera, AClockRateFromTheCapsKeepsTheSpacing) {
  const Stream received =
      test::receive(film(camera_stream(), scaled(0.1)), {.clock_rate = 9000}).stream;
  for (std::size_t index = 1; index < received.size(); ++index) {
    ASSERT_NEAR(to_seconds(*received[index].timing.pts - *received[index - 1].timing.pts), 1 / 30.0,
                0.0005);
  }
}

TEST(Camera, ARestartWithTheSameSsrcAndOffsetsLosesNothing) {
  for (const std::ptrdiff_t first_run : {20, 45, 200}) {
    for (const Duration pause : {Duration(100ms), Duration(600ms)}) {
      const Stream run(camera_stream().begin(), camera_stream().begin() + first_run);
      test::Packets packets = film(run, [](Shot&) {});
      const Duration shift = packets.back().time - packets.front().time + pause;
      for (const test::SentPacket& packet : film(camera_stream(), [](Shot&) {})) {
        packets.push_back({packet.time + shift, packet.bytes});
      }
      EXPECT_EQ(test::receive(packets, {}).stream.size(), first_run + camera_stream().size())
          << first_run;
    }
  }
}

std::vector<std::string> warnings_of(const test::Packets& packets,
                                     const ReceiveSettings& settings = {}) {
  ReceiveSession receiver(settings);
  for (const test::SentPacket& packet : packets) {
    receiver.receive(packet.bytes, packet.time);
  }
  return receiver.take_warnings();
}

void expect_one_warning(const std::vector<std::string>& warnings, const std::string& part) {
  ASSERT_EQ(warnings.size(), 1U) << part;
  EXPECT_NE(warnings.front().find(part), std::string::npos) << warnings.front();
}

TEST(Warning, SaysOnceWhyNothingPlays) {
  EXPECT_TRUE(warnings_of(film(camera_stream(), with_payload_type(35))).empty());
  expect_one_warning(warnings_of(film(camera_stream(),
                                      [](Shot& shot) {
                                        shot.payload_type = 35;
                                        std::erase_if(shot.packets, [](const auto& packet) {
                                          return is_set(packet.payload);
                                        });
                                      })),
                     "its payload type is 35");
  expect_one_warning(warnings_of(film(camera_stream(), each_packet([](auto& packet, int) {
                                        packet.payload[0] = 26;
                                      }))),
                     "packetization mode");
  test::Packets transport_stream = film(camera_stream(), [](Shot&) {});
  for (test::SentPacket& packet : transport_stream) {
    packet.bytes[0] = 0x47;
  }
  expect_one_warning(warnings_of(transport_stream), "it is not RTP");
}

TEST(Warning, NamesASettingThatTheEndsDoNotShare) {
  EXPECT_TRUE(warnings_of(test::transmit(camera_stream(), {}).packets).empty());
  expect_one_warning(warnings_of(test::transmit(camera_stream(), {.latency = 500ms}).packets),
                     "set the same latency");
  expect_one_warning(
      warnings_of(test::transmit(camera_stream(), {}, {.repair_payload_type = 100}).packets),
      "set the same repair-pt");
}

}  // namespace
}  // namespace triage::transport
