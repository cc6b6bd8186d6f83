// The command-line programs, as a user runs them.

#include <gtest/gtest.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "tests/support/elements.hpp"
#include "tests/support/h265_streams.hpp"
#include "tests/support/media.hpp"
#include "tests/support/shell.hpp"
#include "tools/media/video_file.hpp"
#include "tools/support/text.hpp"

namespace triage::tools {
namespace {

using nlohmann::json;
using test::Ran;
using test::shell;

const std::string kTool = "\"$TRIAGE_BUILD_DIR/tools/gst-triage\" ";
const std::string kOddName = "=a \"b\" <img src=x onerror=alert(1)> $(touch c) 'd' ! e,.264";

class Tool : public testing::Test {
 protected:
  static const test::Stream& video() {
    static const test::Stream stream =
        test::encode({"slice-max-size=500", 90, 30, 400, {176, 144}});
    return stream;
  }

  Ran run(const std::string& arguments) const {
    return shell("cd " + folder_ / "" + " && " + kTool + arguments);
  }

  json run_json(const std::string& arguments) const {
    const Ran ran = run(arguments + " --json -");
    return ran.status == 0 ? json::parse(ran.output) : throw std::runtime_error(ran.output);
  }

  void convert(const std::string& middle, const std::string& name) const {
    ASSERT_EQ(shell("gst-launch-1.0 -q filesrc location=" + clip_ +
                    " ! h264parse ! rtptriagepay loss=0 ! rtptriagedepay ! h264parse ! " + middle +
                    " ! filesink location=" + folder_ / name)
                  .status,
              0);
  }

  const test::Folder folder_;
  const std::string clip_ = folder_.write("clip.264", test::to_annex_b(video()));
};

TEST_F(Tool, H265IsInspectedAndSimulated) {
  const test::Stream stream = test::encode_h265({"slices=2", 60, 30, 400, {176, 144}});
  folder_.write("clip.265", test::to_annex_b(stream));
  ASSERT_EQ(shell("cd " + folder_ / "" + " && ffmpeg -v error -i clip.265 -c copy clip.mp4").status,
            0);
  for (const std::string name : {"clip.265", "clip.mp4"}) {
    const json inspected = run_json("inspect " + name);
    ASSERT_EQ(inspected["slices"].size(), test::slices_of(stream).size());
    EXPECT_EQ(inspected["slices"][3]["bytes"], test::slices_of(stream)[3].size());
    EXPECT_EQ(inspected["stream"]["size"], "176x144");
  }
  const Ran ran = run("simulate clip.mp4 --loss 5");
  EXPECT_EQ(ran.status, 0) << ran.output;
  EXPECT_NE(ran.output.find("sent as it is"), std::string::npos) << ran.output;
}

TEST_F(Tool, InspectListsTheSameSlicesInAnyContainer) {
  const json raw = run_json("inspect clip.264");
  ASSERT_EQ(raw["slices"].size(), test::slices_of(video()).size());
  EXPECT_EQ(raw["slices"][0]["bytes"], test::slices_of(video())[0].size());
  EXPECT_EQ(raw["stream"]["size"], "176x144");
  for (const char* muxer : {"matroskamux", "mpegtsmux"}) {
    convert(muxer, "muxed");
    EXPECT_EQ(run_json("inspect muxed")["slices"].back()["importance"],
              raw["slices"].back()["importance"])
        << muxer;
  }
  EXPECT_EQ(std::ranges::count(run("inspect clip.264 --csv -").output, '\n'),
            raw["slices"].size() + 1);
}

TEST_F(Tool, InspectAdvisesDrawsAndSaves) {
  folder_.write("camera.264",
                test::to_annex_b(test::encode({.frames = 70, .gop = 70, .kbit_per_second = 1000})));
  const Ran ran = run("inspect camera.264 --brief --heat-map heat.png --heat-count 7 --save saved");
  EXPECT_NE(ran.output.find("slice-max-size=1100"), std::string::npos) << ran.output;
  EXPECT_NE(ran.output.find("key-int-max=30"), std::string::npos);
  EXPECT_EQ(media::VideoFile(folder_ / "heat.png").next()->height, 2 * (16 + 244) + 48);
  EXPECT_EQ(run("inspect camera.264 --load saved").status, 0);
  EXPECT_NE(run("inspect clip.264 --load saved").output.find("made for another stream"),
            std::string::npos);
}

TEST_F(Tool, InspectMeasuresTheTimeBetweenRefreshes) {
  for (const auto& [options, gop, refresh] : std::vector<std::tuple<std::string, int, std::string>>{
           {"", 30, "an intra picture every 1.00 s"},
           {"open-gop=1:bframes=3:b-adapt=0", 30, "an intra picture every 1.00 s"},
           {"intra-refresh=1", 30, "a sweep every 1.00 s"},
           {"", 300, "an intra picture only once, and none in the 2.33 s from there"}}) {
    folder_.write("gop.264", test::to_annex_b(test::encode({options, 70, gop, 100, {64, 48}})));
    EXPECT_EQ(run_json("inspect gop.264")["stream"]["refresh"], refresh) << options;
  }
}

TEST_F(Tool, TheLineForAClipOfOddSizeRuns) {
  convert("avdec_h264 ! videoscale ! video/x-raw,width=65,height=49 ! jpegenc ! matroskamux",
          "odd.mkv");
  const std::string y4m =
      "YUV4MPEG2 W65 H49 F30000:1001 Ip A68992:68445 C420mpeg2 XYSCSS=420MPEG2 "
      "XCOLORRANGE=LIMITED\nFRAME\n" +
      std::string(65 * 49 + 2 * 33 * 25, 'x');
  folder_.write("odd.y4m", Bytes(y4m.begin(), y4m.end()));
  for (const std::string clip : {"odd.mkv", "odd.y4m"}) {
    std::string sender =
        run_json("simulate " + clip + " --loss 4 --overhead 10 --seeds 1")["sender"];
    EXPECT_NE(sender.find(" loss=4 "), std::string::npos);
    sender.replace(sender.find("udpsink"), std::string::npos, "fakesink");
    const Ran ran = shell("cd " + folder_ / "" + " && " + sender);
    EXPECT_EQ(ran.status, 0) << sender << '\n' << ran.output;
  }
}

TEST_F(Tool, ATwoWayLineStatesTheLossOnlyIfTheSenderWasTold) {
  for (const std::string told : {"", "--tell-truth", "--assumed-loss 4"}) {
    const std::string sender =
        run_json("simulate clip.264 --seconds 1 --loss 4 --overhead 10 --seeds 1 --rtt 20 " +
                 told)["sender"];
    EXPECT_EQ(sender.find(" loss=4 ") == std::string::npos, told.empty()) << sender;
  }
}

TEST_F(Tool, TheVerdictFollowsTheMeasurements) {
  const auto says = [this](const std::string& link, const std::string& words) {
    const std::string output = run("simulate clip.264 --mtu 600 --seeds 3 " + link).output;
    EXPECT_NE(output.find(words), std::string::npos) << output;
    return output;
  };
  says("--loss 8 --overhead 25", "did better than no protection");
  says("--loss 0 --overhead 25", "no harm even without protection");
  says("--loss 8 --overhead 25 --no-baselines", "no unprotected stream was measured");
  // The sender discards slices for parity that this link does not need.
  EXPECT_EQ(says("--loss 0 --assumed-loss 30 --overhead 1", "did worse than no protection")
                .find("The best setting"),
            std::string::npos);
}

TEST_F(Tool, SimulateRanksTheSystemsAndRepeatsItself) {
  const std::string arguments = "simulate clip.264 --loss 0,8 --overhead 15 --mtu 600 --seeds 6";
  const json results = run_json(arguments)["results"];
  ASSERT_EQ(results.size(), 6U);
  for (std::size_t system = 0; system < 3; ++system) {
    EXPECT_EQ(results[system]["damage"], 0);
  }
  EXPECT_LT(results[4]["damage"], results[3]["damage"]);
  EXPECT_LT(results[5]["damage"], 0.6 * results[4]["damage"].get<double>());
  EXPECT_NEAR(results[4]["spent"], 15, 0.5);
  EXPECT_EQ(run_json(arguments)["results"], results);
}

TEST_F(Tool, SimulateEncodesOtherVideoAndScoresAgainstIt) {
  convert("avdec_h264 ! jpegenc ! matroskamux", "jpeg.mkv");
  const json report = run_json("simulate jpeg.mkv --loss 0 --overhead 10 --seeds 1 --bitrate 200");
  EXPECT_GT(report["loss_free_psnr"], 30);
  EXPECT_LT(report["loss_free_psnr"], 50);
  EXPECT_NEAR(report["results"][2]["psnr"], report["loss_free_psnr"], 1e-9);
}

TEST_F(Tool, SimulateReplaysATrace) {
  const std::string trace = "lost\n0\n0\n0\n0\n0\n0\n0\n0\n0\n1\n";
  folder_.write("trace.csv", Bytes(trace.begin(), trace.end()));
  EXPECT_NE(run("simulate clip.264 --trace trace.csv --overhead 5 --seeds 1")
                .output.find("under \"lost\": 1 of 10 packets lost"),
            std::string::npos);
  const json results = run_json(
      "simulate clip.264 --trace trace.csv --overhead 40 --mtu 600 --scheme equal --seeds 2")
      ["results"];
  EXPECT_EQ(results[0]["loss"], 10);
  EXPECT_GT(results[0]["damage"], 10);
  EXPECT_EQ(results[2]["damage"], 0);
}

TEST_F(Tool, SimulateRunsTwoWayImpulsiveAndRadioLinks) {
  const auto damages = [this](const std::string& link) {
    const json results = run_json("simulate clip.264 --seeds 3 " + link)["results"];
    return std::pair<double, double>(results.front()["damage"], results.back()["damage"]);
  };
  for (const char* link :
       {"--loss 8 --overhead 15 --mtu 600 --rtt 40",
        "--impulses pein --impulse-interval 300 --overhead 20 --mtu 600", "--snr 0.5"}) {
    const auto [plain, ours] = damages(link);
    EXPECT_LT(ours, 0.7 * plain) << link;
  }
}

TEST_F(Tool, TheModelGivesItsTable) {
  const Ran ran = run("model --bitrate 4000 --impulse-length 8 --overhead 10 --forward-share 80");
  EXPECT_EQ(ran.status, 0);
  EXPECT_NE(ran.output.find("SLEPr"), std::string::npos) << ran.output;
  EXPECT_EQ(run_json("model")["version"], 1);
}

TEST_F(Tool, BadInputGetsOneLineThatNamesTheCause) {
  convert("matroskamux", "whole.mkv");
  ASSERT_EQ(
      shell("cd " + folder_ / "" +
            " && echo 0 0 0 1 >trace && head -c 60000 whole.mkv >cut.mkv && echo words >words.mp4 "
            "&& : >empty.264 && "
            "gst-launch-1.0 -q audiotestsrc num-buffers=5 ! wavenc ! filesink location=sound.wav")
          .status,
      0);
  const std::size_t files = folder_.count_files();
  for (const auto& [arguments, cause] : std::vector<std::pair<std::string, std::string>>{
           {"", "name a command"},
           {"simulat", "not expected: simulat"},
           {"simulate absent.mp4", "absent.mp4: No such file"},
           {"simulate sound.wav", "has no video"},
           {"simulate words.mp4", "not a video file"},
           {"simulate empty.264", "empty.264: "},
           {"simulate cut.mkv --html page.html", "cut short"},
           {"inspect sound.wav --csv table.csv", "has no video"},
           {"simulate clip.264 --scheme best", "choose from auto, equal"},
           {"simulate clip.264 --loss 5,x", "--loss"},
           {"simulate clip.264 --loss nan", "loss=nan is out of range"},
           {"simulate clip.264 --latency -1", "set latency between"},
           {"simulate clip.264 --seeds 0", "--seeds"},
           {"simulate clip.264 --html absent/page.html", "cannot write"},
           {"simulate clip.264 --csv clip.264", "is the input"},
           {"simulate clip.264 --trace trace --csv trace", "is the input"},
           {"simulate clip.264 --x264 slcies=4", "the option 'slcies'"},
           {"simulate clip.264 --x264 slices=4:cabac", "malformed"},
           {"simulate clip.264 --snr 0 --mtu 600", "excludes"},
       }) {
    const Ran ran = run(arguments);
    EXPECT_GT(ran.status, 0) << arguments;
    EXPECT_NE(ran.output.find(cause), std::string::npos) << ran.output;
    EXPECT_EQ(std::ranges::count(ran.output, '\n'), 1) << ran.output;
  }
  EXPECT_EQ(folder_.count_files(), files);
}

TEST_F(Tool, AnInterruptedRunLeavesNoReport) {
  const Ran ran =
      shell("cd " + folder_ / "" + "; " + kTool +
            "simulate clip.264 --seeds 3000 --html page.html & id=$!\n" +
            "until [ $(ls -A | wc -l) -gt 1 ]; do sleep 0.02; done; kill -TERM $id; wait $id");
  EXPECT_EQ(ran.status, 130) << ran.output;
  EXPECT_EQ(folder_.count_files(), 1U);
}

TEST_F(Tool, FileNamesStayText) {
  std::filesystem::copy(clip_, folder_ / kOddName);
  const std::string arguments =
      "simulate " + shell_word(kOddName) + " --loss 5 --overhead 15 --seeds 1";
  EXPECT_NE(run(arguments + " --csv -").output.find("\n1,\"'=a \"\"b\"\" <img"), std::string::npos);
  std::string sender = run_json(arguments)["sender"];
  sender.replace(sender.find("udpsink"), std::string::npos, "fakesink");
  const Ran ran = shell("cd " + folder_ / "" + " && " + sender);
  EXPECT_EQ(ran.status, 0) << sender << '\n' << ran.output;
  EXPECT_EQ(folder_.count_files(), 2U);
}

// The page has no script. The test adds one that reports what the browser made of it.
TEST_F(Tool, ThePageWorksInABrowser) {
  // A snap cannot read the test's folder.
  if (shell("command -v chromium | grep -v ^/snap/").status != 0) {
    GTEST_SKIP() << "needs a chromium that is not a snap";
  }
  std::filesystem::copy(clip_, folder_ / kOddName);
  ASSERT_EQ(run("simulate " + shell_word(kOddName) +
                " --loss 3,8 --overhead 10,20 --seeds 3 --html page.html")
                .status,
            0);
  Bytes page = test::read_file(folder_ / "page.html");
  const std::string probe =
      R"(<script>onload = () => { const all = s => [...document.querySelectorAll(s)];
      document.body.textContent = btoa(JSON.stringify({
        charts: all('svg').filter(e => e.getBoundingClientRect().height > 100).length,
        intervals: all('.interval').length, images: all('img').length,
        loaded: all('img').filter(e => e.naturalWidth == 176).length,
        fetched: performance.getEntriesByType('resource').length,
        fits: document.documentElement.scrollWidth <= innerWidth,
        rows: all('tr').length - all('#heat tr').length,
        heat: all('#heat td[style]').length, legend: all('#legend span').length,
        opening: all('p')[0].textContent, clip: all('#clip')[0].textContent, last: all('pre').pop().textContent})); }</script>)";
  page.insert(page.end(), probe.begin(), probe.end());
  for (const char* size : {"1200,900", "500,900"}) {
    const Ran ran =
        shell(std::string("chromium --headless --disable-gpu --disable-quic --no-first-run "
                          "--disable-background-networking --disable-component-update "
                          "--disable-sync --host-resolver-rules='MAP * ~NOTFOUND' ") +
              (geteuid() == 0 ? "--no-sandbox " : "") + "--window-size=" + size +
              " --user-data-dir=" + folder_ / "profile" + " --dump-dom file://" +
              folder_.write("probe.html", page) +
              " 2>/dev/null | sed -n 's/.*<body>\\(.*\\)<.body>.*/\\1/p' | base64 -d");
    const json seen = json::parse(ran.output);
    EXPECT_EQ(seen["charts"], 3);
    EXPECT_GE(seen["intervals"], 8);
    EXPECT_EQ(seen["images"], 12);
    EXPECT_EQ(seen["loaded"], 12);
    EXPECT_EQ(seen["fetched"], 0);
    EXPECT_EQ(seen["fits"], true);
    EXPECT_EQ(seen["rows"], 13);
    EXPECT_EQ(seen["heat"], 4);
    EXPECT_EQ(seen["legend"], 5);
    EXPECT_TRUE(seen["opening"].get<std::string>().starts_with("At 8% loss, Triage's best"));
    EXPECT_TRUE(seen["clip"].get<std::string>().starts_with(kOddName));
    EXPECT_TRUE(seen["last"].get<std::string>().starts_with("gst-launch-1.0 filesrc"));
  }
}

TEST_F(Tool, EachExperimentPrintsItsTable) {
  folder_.write("tiny.264", test::to_annex_b(test::encode({"", 30, 30, 200, {64, 48}})));
  for (const auto& [arguments, lines] :
       std::vector<std::pair<std::string, int>>{{"estimates --frames 35 --fit", 21},
                                                {"huang --seeds 1", 11},
                                                {"baccaglini --seeds 1", 8},
                                                {"schier --seeds 1", 14}}) {
    const Ran ran = shell("\"$TRIAGE_BUILD_DIR/pipelines/experiment\" " + arguments + " " +
                          folder_ / "tiny.264");
    EXPECT_EQ(ran.status, 0) << ran.output;
    EXPECT_EQ(std::ranges::count(ran.output, '\n'), lines) << ran.output;
    EXPECT_EQ(ran.output.find("nan"), std::string::npos) << ran.output;
  }
}

}  // namespace
}  // namespace triage::tools
