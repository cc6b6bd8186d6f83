// Real programs, in real time, over UDP on loopback.

#include <gtest/gtest.h>

#include <functional>
#include <sstream>

#include "tests/support/elements.hpp"
#include "tests/support/shell.hpp"
#include "tools/media/video_file.hpp"

namespace triage {
namespace {

int count_frames(const std::string& path) {
  media::VideoFile file(path);
  int count = 0;
  while (file.next()) {
    ++count;
  }
  return count;
}

// Raw 4:2:0 pictures of the given size.
std::uintmax_t count_raw_frames(const std::string& path, int width, int height) {
  return std::filesystem::file_size(path) / (width * height * 3 / 2);
}

// Starts the receiver, waits until it listens, runs the sender, and ends the receiver by its id.
test::Ran run_both(const std::string& receiver, const std::string& sender,
                   const test::Folder& folder) {
  const std::string log = folder / "receiver.log";
  return test::shell("export PORT=" + std::to_string(test::free_port()) +
                     "\ntimeout --foreground -s INT 60 " + receiver + " >" + log +
                     " & receiver=$!\n" + "for turn in $(seq 200); do grep -qs 'to PLAYING' " +
                     log + " && break; sleep 0.05; done\n" + sender + "; status=$?\n" +
                     "sleep 0.6; kill -INT $receiver; wait $receiver; exit $status");
}

TEST(TwoTerminals, TheScriptsCarryATestPattern) {
  const test::Folder folder;
  const test::Ran ran =
      run_both("\"$TRIAGE_SOURCE_DIR/pipelines/receive\" filesink location=" + folder / "out.yuv",
               "FRAMES=60 \"$TRIAGE_SOURCE_DIR/pipelines/send\"", folder);
  ASSERT_EQ(ran.status, 0) << ran.output;
  EXPECT_GE(count_raw_frames(folder / "out.yuv", 320, 240), 58U);
}

TEST(TwoTerminals, TheScriptsCarryAFile) {
  const test::Folder folder;
  const std::string clip =
      folder.write("a clip ! with=odd name.264", test::to_annex_b(test::encode({.frames = 45})));
  const test::Ran ran =
      run_both("\"$TRIAGE_SOURCE_DIR/pipelines/receive\" filesink location=" + folder / "out.yuv",
               "\"$TRIAGE_SOURCE_DIR/pipelines/send\" '" + clip + "'", folder);
  ASSERT_EQ(ran.status, 0) << ran.output;
  EXPECT_GE(count_raw_frames(folder / "out.yuv", 320, 240), 43U);
}

struct DemoRow {
  double psnr = 0;
  double mean_psnr = 0;
  double percent = 0;
};

DemoRow demo_row(const std::string& output, const std::string& link, const std::string& system) {
  const std::size_t start = output.find('\n' + system, output.find(link));
  DemoRow row;
  std::istringstream(output.substr(start).substr(system.size() + 1)) >> row.psnr >> row.mean_psnr >>
      row.percent;
  return row;
}

TEST(Demo, ShowsTriageAheadAndWritesItsFiles) {
  const test::Folder folder;
  const test::Ran ran = test::shell(
      "\"$TRIAGE_BUILD_DIR/pipelines/triage-demo\" --seconds 4 --output " + folder / "out");
  ASSERT_EQ(ran.status, 0) << ran.output;
  const auto lossy = std::bind_front(demo_row, ran.output, "lossy link");
  EXPECT_GT(lossy("Triage").psnr, lossy("ULPFEC").psnr + 2) << ran.output;
  EXPECT_GT(lossy("Healed").psnr, lossy("ULPFEC").psnr + 2) << ran.output;
  EXPECT_GT(lossy("ULPFEC").psnr, 15) << ran.output;
  const auto congested = std::bind_front(demo_row, ran.output, "congested link");
  EXPECT_GT(congested("Triage").mean_psnr, congested("SRT").mean_psnr + 2) << ran.output;
  EXPECT_LT(congested("Triage").percent, congested("SRT").percent) << ran.output;
  // SRT is flawless while the link is wide, or the comparison would be unfair.
  EXPECT_GT(congested("SRT").mean_psnr, 25) << ran.output;
  for (const std::string link : {"out/lossy", "out/congested"}) {
    EXPECT_EQ(count_frames(folder / (link + ".mp4")), 120);
    EXPECT_EQ(count_frames(folder / (link + ".png")), 1);
  }
}

}  // namespace
}  // namespace triage
