// Writes the first inputs of each fuzz target, made by the product's own code.
// Usage: fuzz-seeds FOLDER

#include <filesystem>
#include <fstream>
#include <iostream>
#include <sstream>

#include "core/radio/header.hpp"
#include "core/rtp/wire/call.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "core/video/importance/importance_file.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/h265_streams.hpp"
#include "tests/support/random_stream.hpp"
#include "tests/support/shell.hpp"
#include "tests/support/track_sample.hpp"
#include "tests/support/transmission.hpp"

namespace triage::fuzz {
namespace {

using namespace std::chrono_literals;
using test::Stream;

class Seeds {
 public:
  explicit Seeds(std::filesystem::path folder) : folder_(std::move(folder)) {}

  void add(const char* target, const Bytes& input) {
    std::filesystem::create_directories(folder_ / target);
    std::ofstream(folder_ / target / ("seed-" + std::to_string(count_++)), std::ios::binary)
        .write(reinterpret_cast<const char*>(input.data()), std::ssize(input));
  }

 private:
  std::filesystem::path folder_;
  int count_ = 0;
};

Bytes records_of(const Stream& stream, std::uint8_t control) {
  Bytes input;
  for (const video::TimedUnit& timed :
       std::span(stream).first(std::min<std::size_t>(stream.size(), 10))) {
    append_record(input, control, video::to_annex_b(timed.unit));
  }
  return input;
}

Stream tiny(const std::string& options) {
  return test::encode({options, 10, 6, 60, {64, 64}});
}

// The third picture lacks a slice and the fifth is lost. Both come after the sixth.
Bytes healing_records(const Stream& stream) {
  constexpr std::uint8_t kConcealed = 16 + 15;
  constexpr std::uint8_t kLate = 128;
  Bytes input;
  for (std::size_t index = 0; index < 10; ++index) {
    video::AccessUnit unit = stream[index].unit;
    if (index == 2) {
      unit.nals.pop_back();
    }
    if (index != 4) {
      append_record(input, kConcealed + (index == 2 ? 64 : 0) + (index == 5 ? 96 : 0),
                    to_annex_b(unit));
    }
    if (index == 5) {
      append_record(input, kLate + 5, to_annex_b(stream[2].unit));
      append_record(input, kLate + 2, to_annex_b(stream[4].unit));
    }
  }
  return input;
}

void add_streams(Seeds& seeds) {
  std::vector<Stream> streams = {
      tiny("cabac=0:slices=2"), tiny("slices=2:bframes=2:ref=3:weightp=2"),
      tiny("interlaced=1:bframes=1"), tiny("intra-refresh=1:slices=4"), tiny("slices=4:keyint=20")};
  for (const test::NamedStream& named : test::random_streams()) {
    streams.push_back(named.stream);
  }
  for (const Stream& stream : streams) {
    for (const char* target : {"headers", "macroblocks", "requantiser"}) {
      seeds.add(target, records_of(stream, 4));
    }
    seeds.add("healing", healing_records(stream));
    seeds.add("concealer", records_of(test::lose(stream,
                                                 [](int picture, int slice) {
                                                   return picture == 4 ||
                                                          (picture + slice) % 5 == 2;
                                                 }),
                                      130));
  }
}

void add_h265_streams(Seeds& seeds) {
  const auto make = [](const std::string& options) {
    return test::encode_h265({"ctu=16:" + options, 10, 6, 40, {64, 64}});
  };
  for (const Stream& stream :
       {make("slices=2:weightp=1:scaling-list=default:hash=1"), make("wpp=0:temporal-mvp=0:aud=1"),
        make("bframes=3:b-adapt=0:open-gop=1:temporal-layers=1:log2-max-poc-lsb=4"),
        test::with_dependent_slices(make("")), test::with_tiles(make("wpp=0")),
        test::with_long_term_references(make("ref=2"))}) {
    Stream harmed = test::lose(
        stream, [](int picture, int slice) { return picture == 4 || (picture + slice) % 7 == 2; });
    harmed[3].unit.nals.back().front() |= video::kForbiddenZeroBit;
    seeds.add("h265-headers", records_of(stream, 4));
    seeds.add("h265-concealer", records_of(harmed, 10));
    seeds.add("h265-healing", healing_records(stream));
    seeds.add("h265-healing", healing_records(harmed.size() < 10 ? stream : harmed));
  }
}

void add_links(Seeds& seeds, const Stream& stream) {
  for (const Choice<transport::Scheme>& scheme : transport::scheme_names()) {
    Bytes packets;
    Bytes feedback;
    std::uint16_t count = 0;
    append_record(packets, 0,
                  wire::write_rtcp(wire::Status{.media_ssrc = 1,
                                                .next_sequence = 0,
                                                .answers = true,
                                                .wants_arrivals = true,
                                                .answers_late = true}));
    for (const test::SentPacket& packet :
         test::transmit(stream, {scheme.value, 50, 0, 200ms, 10, 1, ByteCount(200), 50}).packets) {
      if (++count % 6 != 0) {
        append_record(packets, 8, packet.bytes);
      }
      append_record(feedback, static_cast<std::uint8_t>(scheme.value), packet.bytes);
      if (count % 4 == 0) {
        const auto lost = static_cast<std::uint16_t>(count / 2);
        append_record(
            feedback, 3,
            wire::write_rtcp(wire::Feedback{
                9, 1, count, 0, 0, {count, lost, 1}, {1, lost}, false, {{1, count, 200ms, {0}}}}));
        const wire::Arrivals::Block block = {
            1, lost, {wire::Arrivals::Offset(9), std::nullopt, wire::Arrivals::Offset(1)}};
        append_record(feedback, 1,
                      wire::write_rtcp(wire::Feedback{.receiver_ssrc = 9,
                                                      .media_ssrc = 1,
                                                      .has_tally = false,
                                                      .arrivals = {{{block}, count * 900U}}}));
      }
    }
    seeds.add("packets", packets);
    seeds.add("feedback", feedback);
  }
}

void add_tracks(Seeds& seeds) {
  Bytes input;
  std::uint16_t count = 0;
  for (const Bytes& datagram : test::sample_track_datagrams()) {
    if (++count % 5 != 0) {
      append_record(input, count % 4, datagram);
    }
    if (count == 40) {
      seeds.add("tracks", input);
    }
  }
  seeds.add("tracks", input);
}

void add_bond(Seeds& seeds) {
  Bytes input;
  for (std::uint16_t number = 0; number < 30; ++number) {
    const auto path = static_cast<wire::PathId>(number % 3);
    wire::Packet packet({true, 96, number, 3000U * number, 1}, Bytes(100, 0x41));
    packet.add_path_tag({path, static_cast<wire::PathTag::Kind>(number / 12), number});
    append_record(input, number, packet);
    const wire::Arrivals::Block block = {
        wire::report_ssrc_of(path), number, {std::nullopt, wire::Arrivals::Offset(1)}};
    append_record(input, 3,
                  wire::write_rtcp(wire::Feedback{.receiver_ssrc = 77,
                                                  .media_ssrc = block.ssrc,
                                                  .has_tally = false,
                                                  .arrivals = {{{block}, number * 900U}}}));
  }
  seeds.add("bond", input);
}

void add_calls(Seeds& seeds) {
  for (const bool is_encrypted : {false, true}) {
    Bytes input;
    for (std::uint8_t index = 0; index < 12; ++index) {
      wire::CallMessage call = {.id = 1U + index % 3,
                                .number = index,
                                .caller_sends = index % 3 == 0,
                                .is_encrypted = is_encrypted,
                                .stream_id = "camera"};
      if (index > 5) {
        call.path = {static_cast<wire::PathId>(index % 2)};
      }
      append_record(input, index % 4, wire::write_call(call));
      append_record(input, index, wire::write_rtcp(wire::Status{.media_ssrc = 1}));
    }
    append_record(input, 0, wire::write_call({.kind = wire::CallMessage::Kind::kGoodbye, .id = 1}));
    // An input of odd length meets a passphrase.
    input.resize(input.size() + (input.size() + (is_encrypted ? 1 : 0)) % 2);
    seeds.add("calls", input);
  }
}

void add_radio(Seeds& seeds, const Stream& stream) {
  radio::Header header;
  Bytes units;
  for (const auto& [unit, timing] : std::span(stream).last(4)) {
    header.pictures.push_back({timing, {{2, {}, {0x68, 0x80}}}});
    for (const Bytes& nal : unit.nals) {
      const int rate = static_cast<int>(nal.size() % rcpc::kRates);
      header.pictures.back().units.push_back({nal.size(), rcpc::rate_at(rate)});
      append_record(units, static_cast<std::uint8_t>(rate), nal);
    }
  }
  Bytes input;
  append_record(input, 14, write_header(header));
  append(input, units);
  seeds.add("radio", input);
}

Bytes made_by_ffmpeg(const std::string& options) {
  const test::Ran ran = test::shell(
      "ffmpeg -nostdin -v quiet -f lavfi -i testsrc2=size=32x32 -f lavfi -i sine -t 0.3 -b:a 32k " +
      options + " -");
  if (ran.status != 0) {
    throw std::runtime_error("ffmpeg fails with " + options);
  }
  return {ran.output.begin(), ran.output.end()};
}

void add_bridge(Seeds& seeds) {
  const std::string surround = "aac -af 'aformat=channel_layouts=5.1(side)'";
  for (const std::string& sound : std::vector<std::string>{"aac", "libopus", "mp2", "ac3",
                                                           "aac -mpegts_flags latm", surround}) {
    seeds.add("bridge", made_by_ffmpeg("-c:v libx264 -c:a " + sound + " -f mpegts"));
  }
  for (const std::string& sound : {std::string("aac"), surround}) {
    seeds.add("aac", made_by_ffmpeg("-vn -c:a " + sound + " -f latm"));
    seeds.add("aac", made_by_ffmpeg("-vn -c:a " + sound + " -f adts"));
  }
  const std::string settings = R"(a/b
listen = ":5004"
[[stream]]
id = "*/*"
view-passphrase = 'of ten letters'
outputs = ["{id}/%F.mkv", "rtsp://a:b@[::1]:1/{id}?mode=listener", "srt://a:1?streamid={id}"]
segment = 60
)";
  seeds.add("settings", Bytes(settings.begin(), settings.end()));
}

void add_importance(Seeds& seeds, const Stream& stream) {
  std::ostringstream file;
  importance::ImportanceWriter writer(file);
  for (const video::TimedUnit& timed : stream) {
    writer.add(timed.unit, importance::Importances(count_slices(timed.unit), 5));
  }
  writer.finish();
  const std::string text = file.str();
  Bytes input;
  append_record(input, 0, Bytes(text.begin(), text.end()));
  append(input, records_of(stream, 0));
  seeds.add("importance", input);
}

}  // namespace
}  // namespace triage::fuzz

int main(int argc, char** argv) try {
  using namespace triage::fuzz;
  Seeds seeds(std::vector<std::string>(argv, argv + argc).at(1));
  const Stream stream = tiny("slice-max-size=130");
  add_bridge(seeds);
  add_streams(seeds);
  add_h265_streams(seeds);
  add_links(seeds, stream);
  add_links(seeds, triage::test::encode_h265({"ctu=16:slices=2", 10, 6, 60, {64, 64}}));
  add_tracks(seeds);
  add_calls(seeds);
  add_bond(seeds);
  add_radio(seeds, stream);
  add_importance(seeds, stream);
} catch (const std::exception& error) {
  std::cerr << "fuzz-seeds: " << error.what() << '\n';
  return 1;
}
