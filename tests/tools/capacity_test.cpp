// The simulator behind a bottleneck.

#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "tests/support/elements.hpp"
#include "tests/support/shell.hpp"
#include "tools/simulate/live_encoder.hpp"
#include "tools/simulate/metered_bottleneck.hpp"

namespace triage::simulate {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;

bool has(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

class Narrow : public testing::Test {
 protected:
  // Four seconds at 300 kbit/s.
  static const test::Stream& video() {
    static const test::Stream stream =
        test::encode({"slice-max-size=500", 120, 30, 300, {176, 144}});
    return stream;
  }

  test::Ran shell(const std::string& script) const {
    return test::shell("cd " + folder_ / "" + " && " + script);
  }

  test::Ran run(const std::string& options) const {
    return shell("\"$TRIAGE_BUILD_DIR/tools/gst-triage\" simulate clip.264 --overhead 15 " +
                 options);
  }

  json report(const std::string& options) const {
    const test::Ran ran = run(options + " --json - --seeds 1");
    return ran.status == 0 ? json::parse(ran.output) : throw std::runtime_error(ran.output);
  }

  const test::Folder folder_;
  const std::string clip_ = folder_.write("clip.264", test::to_annex_b(video()));
};

TEST_F(Narrow, ALinkWithRoomDoesNoHarm) {
  for (const char* source : {"", "--live-encoder", "--live-encoder --x264 bframes=2"}) {
    const json results = report(std::string("--capacity 20000 ") + source)["results"];
    ASSERT_EQ(results.size(), 2U);
    for (const json& result : results) {
      EXPECT_EQ(result["damage"], 0) << source;
      EXPECT_EQ(result["late"], 0) << source;
      EXPECT_NEAR(result["used"], 1.7, 0.4) << source;
      EXPECT_EQ(result["rtt"], 60);
    }
  }
}

TEST_F(Narrow, ASenderWithoutControlFillsTheQueue) {
  const json results = report("--capacity 160 --queue 10 --congestion-control none")["results"];
  ASSERT_EQ(results.size(), 2U);
  for (const json& result : results) {
    EXPECT_NEAR(result["used"], 100, 1.5);
    EXPECT_NEAR(result["queue_p95"], 470, 30);  // 10 kB take 500 ms
    EXPECT_GT(result["dropped"], 25);
    EXPECT_GT(result["late"], 90);
  }
}

TEST_F(Narrow, ASteeredEncoderFitsTheLinkBetterThanATrimmedOne) {
  const json results = report(
      "--capacity 300 --live-encoder --bitrate 600 "
      "--congestion-control encoder,stream,none")["results"];
  ASSERT_EQ(results.size(), 4U);
  const json& steered = results[1];
  EXPECT_LT(steered["late"], 20);
  EXPECT_GT(steered["used"], 50);
  EXPECT_LT(steered["damage"], results[2]["damage"]);
  EXPECT_GT(steered["spent"], -20);  // trimming alone must take away half
  EXPECT_GT(results[3]["late"], 90);
}

// The receiver's playout clock moves in the outage, and all later pictures must still match.
TEST_F(Narrow, PicturesKeepTheirPlacesAfterAnOutage) {
  const json results = report("--capacity 9000@1.5+0@1+9000 --congestion-control none")["results"];
  EXPECT_NEAR(results[0]["late"], 100 * 0.8 / 3, 2);
  for (const json& result : results) {
    EXPECT_LT(result["late"], 40);
    EXPECT_LE(result["bad_pictures"], result["late"]);
    EXPECT_GT(result["damage"], 1);
  }
}

TEST_F(Narrow, SeedsMeetDifferentPartsOfATraceAndRepeatThemselves) {
  ASSERT_EQ(shell("{ seq 5 5 5000; seq 5100 100 10000; } | gzip >4g.gz").status, 0);
  const json first = report("--capacity 4g.gz");
  EXPECT_TRUE(has(first["bottleneck"], "4g.gz (10 s, 1260 kbit/s on average)"));
  EXPECT_EQ(first["results"][0]["late"], 0);
  const std::string second = "--capacity 4g.gz --first-seed 2 --live-encoder";
  const json results = report(second)["results"];
  EXPECT_GT(results[0]["late"], 50);
  EXPECT_EQ(report(second)["results"], results);
}

TEST_F(Narrow, TheLineSteersTheEncoderOnlyIfTheSimulationDid) {
  const std::string link = "--seconds 1 --capacity 900 --bitrate 200 ";
  EXPECT_TRUE(has(report(link)["sender"], " congestion-control=stream"));
  EXPECT_TRUE(has(report(link + "--congestion-control none")["sender"], "control=none"));
  std::string sender = report(link + "--live-encoder")["sender"];
  EXPECT_TRUE(has(sender, " congestion-control=encoder"));
  EXPECT_TRUE(has(sender, " vbv-buf-capacity=200 "));
  sender.replace(sender.find("triagesink"), std::string::npos, "fakesink");
  EXPECT_EQ(shell(sender).status, 0) << sender;
}

TEST_F(Narrow, OnlyItsReportsHaveTheNewColumnsAndCharts) {
  const std::string outputs = " --seeds 1 --seconds 2 --csv - --html page.html && cat page.html";
  const std::string narrow = run("--capacity 900 --live-encoder" + outputs).output;
  const std::string wide = run("--loss 1 --rtt 60" + outputs).output;
  for (const char* part : {",rtt,used,dropped,late,queue_p95", "ideal-rs is left out", ">capacity<",
                           "s target<", "Queueing delay (ms)", "Picture delay (ms)", "Over time"}) {
    EXPECT_TRUE(has(narrow, part)) << part;
    EXPECT_FALSE(has(wide, part)) << part;
  }
}

TEST_F(Narrow, ALinkThatPassesNothingStillGetsItsReport) {
  const test::Ran ran = run("--capacity 0@100+500 --seeds 1 --html page.html --json -");
  ASSERT_EQ(ran.status, 0) << ran.output;
  for (const json& result : json(json::parse(ran.output)["results"])) {
    EXPECT_EQ(result["late"], 100);
    EXPECT_EQ(result["used"], 0);
  }
}

TEST_F(Narrow, ABondCarriesWhatNeitherPathCanAlone) {
  const json all =
      report("--path 400 --path 400,rtt=100 --latency 300 --live-encoder --bitrate 700");
  const json& results = all["results"];
  ASSERT_EQ(results.size(), 5U);
  const json& bond = results[2];
  EXPECT_EQ(bond["rtt"], 60);
  EXPECT_NEAR(bond["paths"][1]["share"], 50, 20);
  EXPECT_LT(bond["damage"], results[3]["damage"]);
  EXPECT_LT(bond["damage"], results[4]["damage"]);
  EXPECT_EQ(results[4]["system"], "auto/path 2");
  EXPECT_EQ(results[4]["rtt"], 100);
  EXPECT_EQ(results[4]["paths"][1]["share"], 100);
  EXPECT_TRUE(has(all["verdict"], "the best path alone"));
}

TEST_F(Narrow, APathKeepsToItsSettings) {
  const auto second_path = [this](const std::string& paths) {
    return report("--no-baselines " + paths)["results"][0]["paths"][1];
  };
  EXPECT_GT(second_path("--path 2000,rtt=100 --path 2000")["share"], 25);
  EXPECT_LT(second_path("--path 2000,rtt=100 --path 2000,backup")["share"], 10);
  EXPECT_LT(second_path("--path 2000,rtt=100 --path 2000,loss=100")["share"], 10);
  EXPECT_NEAR(second_path("--path 100 --path 2000,cap=100")["bitrate"], 80, 35);
}

TEST_F(Narrow, EachFormOfTheReportShowsThePaths) {
  ASSERT_EQ(shell("echo 12 >'<b>.txt'").status, 0);
  const std::string text = run("--path 900,cap=500 --path '<b>.txt,backup' --seeds 1 --seconds 1 "
                               "--csv out.csv --html page.html")
                               .output;
  EXPECT_TRUE(has(text, "\n   2   <b>.txt ")) << text;
  EXPECT_TRUE(has(text, " paths=127.0.0.2@500,127.0.0.3@backup ")) << text;
  EXPECT_TRUE(has(shell("cat out.csv").output, ",path1_queue_p95,path2_bitrate,"));
  const std::string page = shell("cat page.html").output;
  EXPECT_TRUE(has(page, "<td>&lt;b&gt;.txt</td>"));
  EXPECT_TRUE(has(page, "what the bond sent on path 2"));
  EXPECT_FALSE(has(page, "<b>.txt"));
}

TEST_F(Narrow, BadOptionsGetOneLineThatNamesTheCause) {
  ASSERT_EQ(shell("printf '900\\n700\\n' >rates.txt; echo 12 >good.txt").status, 0);
  for (const auto& [options, cause] : std::vector<std::pair<std::string, std::string>>{
           {"--capacity 2M", "'2M' is not a number"},
           {"--capacity 0", "carries nothing"},
           {"--capacity ''", "a number is missing"},
           {"--capacity absent.gz", "cannot read the capacity trace absent.gz"},
           {"--capacity rates.txt", "rates.txt, line 2"},
           {"--capacity good.txt --csv good.txt", "is the input"},
           {"--capacity 900 --queue 0", "set --queue between"},
           {"--path 900", "give a second"},
           {"$(yes -- --path=900 | head -9)", "give up to 8"},
           {"--path 900 --path 2M", "'2M' is not a number"},
           {"--path 900 --path 900,fast", "any of rtt=MS"},
           {"--path 900 --path 900,rtt=60ms", "without a unit"},
           {"--path 900 --path 900,loss=nan", "set loss between"},
           {"--path 900 --path 900,queue=0", "set queue between"},
           {"--path 900 --path 900 --capacity 900", "excludes"},
           {"--path 900 --path good.txt,backup --csv good.txt", "is the input"},
           {"--live-encoder", "requires --capacity"},
           {"--capacity 900 --congestion-control gcc", "choose from encoder"},
           {"--capacity 900 --live-encoder --method exact", "choose another method"},
           {"--capacity 900 --live-encoder --seconds 1 --x264 bframes=12", "holds over 8"}}) {
    const test::Ran ran = run(options + " --seeds 1");
    EXPECT_EQ(ran.status, 2) << options;
    EXPECT_TRUE(has(ran.output, cause)) << options << ": " << ran.output;
    EXPECT_EQ(std::ranges::count(ran.output, '\n'), 1) << ran.output;
  }
}

TEST_F(Narrow, TheLiveEncoderFollowsItsRateAndRequestsForKeyframes) {
  media::VideoFile file(clip_);
  LiveEncoder encoder({{176, 144}, media::kThirtyASecond, 400, 300, "", 200ms},
                      importance::Method::kHeader);
  const auto kbit_in_a_second = [&] {
    ByteCount bytes;
    for (int frame = 0; frame < 30; ++frame) {
      const std::vector<CodedPicture> pictures = encoder.encode(*file.next());
      for (const Bytes& nal : pictures.at(0).timed.unit.nals) {
        bytes += ByteCount::of(nal);
      }
    }
    return bytes.real() / 125;
  };
  const auto is_next_a_keyframe = [&] {
    return std::ranges::count(encoder.encode(*file.next()).at(0).timed.unit.nals,
                              h264::NalType::kSps, h264::nal_type) > 0;
  };
  for (const int rate : {400, 100, 300}) {
    encoder.set_kbit_per_second(rate);
    EXPECT_NEAR(kbit_in_a_second(), rate, 0.25 * rate);
  }
  encoder.force_keyframe();
  EXPECT_TRUE(is_next_a_keyframe());
  EXPECT_FALSE(is_next_a_keyframe());
}

TEST(MeteredBottleneck, CountsAfterTheWarmUpAndPlotsFromTheStart) {
  MeteredBottleneck link(channel::Capacity::from_steps("2000@1+1000"), ByteCount(20'000),
                         {Time(10s), Time(11s), Time(12s)});
  for (const Time burst : {Time(10s), Time(11s)}) {
    for (int packet = 0; packet < 25; ++packet) {
      link.enter(burst, ByteCount(1000));
    }
  }
  EXPECT_DOUBLE_EQ(link.use().used_percent(), 16);
  EXPECT_DOUBLE_EQ(link.use().dropped_percent(), 20);
  EXPECT_EQ(link.use().queue_delay_p95(), 18 * 8ms);
  EXPECT_DOUBLE_EQ(link.timeline().capacity.means().front().y, 2000);
  EXPECT_DOUBLE_EQ(link.timeline().capacity.means().back().y, 1000);
  EXPECT_DOUBLE_EQ(link.timeline().sent.sums_a_second().front().y, 800);
  EXPECT_EQ(link.timeline().queue_delay.means().size(), 2U);
}

}  // namespace
}  // namespace triage::simulate
