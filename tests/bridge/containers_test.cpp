// What the bridge writes into transport streams, and reads from them.

#include <gtest/gtest.h>

#include "tests/support/streams.hpp"
#include "tools/bridge/containers/codecs.hpp"
#include "tools/bridge/containers/demuxer.hpp"
#include "tools/bridge/containers/ts_reader.hpp"
#include "tools/bridge/link/audience.hpp"
#include "tools/bridge/outputs/file_name.hpp"
#include "tools/bridge/outputs/ts_output.hpp"
#include "tools/bridge/timing/arrival_sync.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

struct Tape final : ByteSink, ByteSource {
  explicit Tape(Bytes& its_bytes) : bytes(its_bytes) {}
  void write(ByteView more) override { append(bytes, more); }
  std::optional<ByteView> read(Duration /*patience*/) override {
    return std::exchange(is_read, true) ? std::nullopt : std::optional<ByteView>(bytes);
  }

  Bytes& bytes;
  bool is_read = false;
};

TrackPtr track_with(Track::Kind kind, const std::string& name, const char* caps) {
  return std::make_shared<Track>(Track{kind, name, gst::CapsPtr(gst_caps_from_string(caps))});
}

// Twenty pictures, each with a frame of the other track.
Bytes multiplex(Duration interval, const TrackPtr& other = nullptr, const Bytes& content = {}) {
  Bytes stream;
  Console console;
  TsOutput output(std::make_unique<Tape>(stream), console);
  const TrackPtr video = track_with(Track::Kind::kVideo, "", "video/x-h264");
  output.expect(video);
  if (other) {
    output.expect(other);
  }
  for (Time time(1h);
       const video::TimedUnit& timed : test::encode({.x264_options = "bframes=0", .frames = 20})) {
    output.write({video, video::to_annex_b(timed.unit), time, time});
    if (other) {
      output.write({other, content, time, time});
    }
    time += interval;
  }
  output.finish();
  return stream;
}

std::vector<Frame> demultiplex(Bytes stream, Track::Kind kind) {
  Console console;
  TsReader reader(std::make_unique<Tape>(stream));
  Demuxer demuxer(reader.open({}), {"the tape"}, console);
  std::vector<Frame> frames;
  while (std::optional<Frame> frame = demuxer.next()) {
    if (frame->is(kind)) {
      frames.push_back(std::move(*frame));
    }
  }
  return frames;
}

std::vector<TsPacket> packets_of(const Bytes& stream, int pid) {
  std::vector<TsPacket> packets;
  for (std::size_t at = 0; at < stream.size(); at += kTsPacket) {
    if (const TsPacket packet = {ByteView(stream).subspan(at, kTsPacket)}; packet.pid() == pid) {
      packets.push_back(packet);
    }
  }
  return packets;
}

TEST(TransportStream, PcrsAreCloseAtAnyPictureRate) {
  for (const Duration interval : {40ms, 200ms, 1000ms}) {
    const Bytes stream = multiplex(interval);
    std::vector<double> seconds;
    for (const TsPacket& packet : packets_of(stream, 0x100)) {
      if (packet.has_pcr()) {
        seconds.push_back(read_u32(packet.bytes, TsPacket::kPcrAt) / 45'000.0);
      }
    }
    EXPECT_EQ(std::ssize(seconds), 1 + 19 * (interval / 40ms));
    for (std::size_t index = 1; index < seconds.size(); ++index) {
      EXPECT_NEAR(seconds[index] - seconds[index - 1], 0.04, 0.001) << index;
    }
    EXPECT_EQ(demultiplex(stream, Track::Kind::kVideo).size(), 20U);
  }
}

TEST(TransportStream, KlvKeepsEachFormOfMisb1402) {
  constexpr std::size_t kSecondEntry = 1 + 12 + 5;  // in the table's packet
  const Bytes klv = {0x06, 0x0e, 0x2b, 0x34, 2, 11, 1, 1, 14, 1, 3, 1, 1, 0, 0, 0, 2, 7, 9};
  for (const auto& [form, type, id, has_time] :
       {std::tuple(KlvForm::kSynchronous, 0x15, 0xfc, true),
        {KlvForm::kAsynchronous, 0x06, 0xbd, true},
        {KlvForm::kUntimed, 0x06, 0xbd, false}}) {
    const auto track = std::make_shared<Track>(Track{Track::Kind::kData, "data_0", klv_caps(form)});
    const Bytes stream = multiplex(40ms, track, klv);
    EXPECT_EQ(packets_of(stream, 0x1000).at(0).payload()[kSecondEntry], type);
    const ByteView pes = packets_of(stream, 0x101).at(0).payload();
    EXPECT_EQ(pes[3], id);
    EXPECT_EQ((pes[7] & 0x80) != 0, has_time);
    const std::vector<Frame> frames = demultiplex(stream, Track::Kind::kData);
    ASSERT_EQ(frames.size(), 20U);
    EXPECT_EQ(frames.back().bytes, klv);
    EXPECT_EQ(klv_form_of(*frames.back().track), form);
  }
}

TEST(TransportStream, AacThatAdtsCannotNameIsLeftOutAndTheVideoGoesOn) {
  // Low delay, enhanced low delay, and frames of 960 samples.
  for (const std::string config : {"b990", "f8e64000", "1194"}) {
    const std::string caps =
        "audio/mpeg,mpegversion=4,stream-format=raw,rate=48000,channels=2,codec_data=(buffer)" +
        config;
    const TrackPtr sound = track_with(Track::Kind::kSound, "audio_0", caps.c_str());
    EXPECT_NE(kTransportStream.explain_refusal(*sound).find("this kind of AAC"), std::string::npos);
    EXPECT_EQ(kMatroska.explain_refusal(*sound), "");
    EXPECT_EQ(demultiplex(multiplex(40ms, sound, Bytes(99, 1)), Track::Kind::kVideo).size(), 20U);
  }
}

TEST(PesWatch, ItFindsAPauseOnlyAfterAWholePicture) {
  const Bytes stream = multiplex(40ms);
  const std::vector<TsPacket> packets = packets_of(stream, 0x100);
  const auto second =
      std::find_if(packets.begin() + 1, packets.end(), std::mem_fn(&TsPacket::starts_unit));
  PesWatch watch;
  for (auto packet = packets.begin(); packet != second; ++packet) {
    EXPECT_FALSE(watch.is_at_pause(Time(1s)));
    watch.add(packet->bytes.first(100), Time());
    watch.add(packet->bytes.subspan(100), Time());
  }
  EXPECT_FALSE(watch.is_at_pause(Time(40ms)));
  EXPECT_TRUE(watch.is_at_pause(Time(100ms)));
  watch.note_flushed();
  EXPECT_FALSE(watch.is_at_pause(Time(1s)));
}

// Returns the worst shift of sound against picture after the first two seconds of both.
Duration worst_sync(Duration video_start, Duration sound_start, double sound_pace) {
  const TrackPtr video = track_with(Track::Kind::kVideo, "", "video/x-h264");
  const TrackPtr sound = track_with(Track::Kind::kSound, "audio_0", "audio/x-opus");
  ArrivalSync sync;
  Duration video_shift{};
  Duration worst{};
  for (Duration now{}; now < 60s; now += 20ms) {
    if (Frame frame = {video, {}, Time(now - video_start), Time(now - video_start), 40ms};
        now >= video_start && now % 40ms == 0s) {
      sync.place(frame, Time(now + 40ms));
      video_shift = frame.pts - Time(now);
    }
    const Time stamp(from_seconds(to_seconds(now - sound_start) * sound_pace));
    if (Frame frame = {sound, {}, stamp, stamp, 20ms}; now >= sound_start) {
      sync.place(frame, Time(now));
      const Duration error = std::chrono::abs(frame.pts - Time(now) - video_shift);
      worst = now > std::max(video_start, sound_start) + 2s ? std::max(worst, error) : worst;
    }
  }
  return worst;
}

TEST(ArrivalSync, LateStartsAndDriftsAreTakenOut) {
  EXPECT_EQ(worst_sync(0s, 0s, 1), 0s);
  EXPECT_LT(worst_sync(3s, 0s, 1), 5ms);
  EXPECT_LT(worst_sync(0s, 3s, 1), 5ms);
  EXPECT_LT(worst_sync(0s, 0s, 0.995), 60ms);
  EXPECT_LT(worst_sync(0s, 0s, 1.005), 60ms);
}

TEST(FileName, OnlyTheFieldsOfADateAreFilledIn) {
  constexpr std::time_t kMidYear = 1'750'000'000;
  EXPECT_EQ(fill_in_date("a%20b/%Y-%m_%s_100%%Y%", kMidYear), "a%20b/2025-06_1750000000_100%Y%");
  EXPECT_TRUE(has_date("%M.ts"));
  EXPECT_FALSE(has_date("a%20b%%Y.ts"));
}

TEST(Audience, AViewerGetsOnlyTheStreamThatItNames) {
  Audience audience;
  EXPECT_FALSE(audience.change_to(""));
  EXPECT_TRUE(audience.admits("cam2")) << "no sender has had a name";
  EXPECT_TRUE(audience.change_to("cam1"));
  EXPECT_FALSE(audience.admits("cam2"));
  EXPECT_TRUE(audience.admits("cam1"));
  EXPECT_TRUE(audience.admits(""));
  EXPECT_TRUE(audience.change_to(""));
  EXPECT_FALSE(audience.admits("cam1"));
}

}  // namespace
}  // namespace triage::bridge
