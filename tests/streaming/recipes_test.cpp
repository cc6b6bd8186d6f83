// The lines that the manual prints, run as they stand but for the camera and the screen.

#include <gtest/gtest.h>

#include <fstream>
#include <regex>

#include "tests/support/elements.hpp"
#include "tests/support/media.hpp"
#include "tests/support/rtsp_camera.hpp"
#include "tests/support/shell.hpp"

namespace triage {
namespace {

constexpr int kFrames = 60;
constexpr std::uintmax_t kFrameSize = 320 * 240 * 3 / 2;

std::string text_of(const std::string& name) {
  const Bytes bytes = test::read_file(test::source_directory() / name);
  return {bytes.begin(), bytes.end()};
}

std::string replaced(const std::string& text, const std::string& pattern,
                     const std::string& replacement) {
  return std::regex_replace(text, std::regex(pattern), replacement);
}

// The first block of shell lines under a heading.
std::string lines_under(const std::string& page, const std::string& heading) {
  std::string text = replaced(text_of(page), "\\\\\n", "");
  text = text.substr(text.find("```sh\n", text.find("# " + heading + '\n')) + 6);
  return text.substr(0, text.find("```"));
}

class Recipe : public testing::Test {
 protected:
  Recipe() {
    test::run_buffers(test::encode({.frames = kFrames}),
                      "h264parse ! mp4mux faststart=true ! tee name=both ! queue ! filesink "
                      "async=false location=" +
                          folder_ / "clip.mp4" + " both. ! queue");
  }

  // Returns the pictures that the receiver decoded.
  std::uintmax_t cook(const std::string& title, int rtsp_port = 0, const std::string& wrapper = "",
                      const std::string& setup = "", const std::string& page = "docs/recipes.md") {
    const int port = test::free_port();
    std::string text = lines_under(page, title);
    for (const auto& [pattern, replacement] : std::vector<std::pair<std::string, std::string>>{
             {"\\b5004\\b", "@"},
             {"\\b500[56]\\b", std::to_string(test::free_port())},
             {":8554/", ":" + std::to_string(rtsp_port) + '/'},
             {"@", std::to_string(port)},
             {"autovideosink", "filesink buffer-mode=2 location=out.yuv"},
             {"-f rawvideo", "-frames:v " + std::to_string(kNearlyAll) + " -f rawvideo"},
             {"v4l2src",
              "videotestsrc is-live=true pattern=ball num-buffers=" + std::to_string(kFrames)}}) {
      text = replaced(text, pattern, replacement);
    }
    std::filesystem::create_directory(folder_ / "pipelines");
    std::ofstream(folder_ / "pipelines/triage.sdp")
        << replaced(text_of("pipelines/triage.sdp"), "5004", std::to_string(port));
    const std::size_t end = text.find('\n');
    std::ofstream(folder_ / "script")
        << setup << "\ntimeout --foreground -k 5 60 " << text.substr(0, end)
        << " >receiver.log 2>&1 </dev/null & receiver=$!\n"
        << "for turn in $(seq 200); do ss -Hlun | grep -q ':" << port
        << " ' && break; sleep 0.05; done; sleep 0.3\n"
        << "timeout 6 " << text.substr(end + 1)
        << "sleep 0.6; kill -INT $receiver; "
           "wait $receiver; cat receiver.log\n";
    log_ = test::shell("cd " + folder_ / "" + " && " + wrapper + " bash script </dev/null").output;
    return frames();
  }

  // Runs a block whose lines each come to an end.
  int follow(std::string text) {
    for (const auto& [pattern, replacement] : std::vector<std::pair<std::string, std::string>>{
             {"build/tools", "\"$TRIAGE_BUILD_DIR\"/tools"},
             {"5004", std::to_string(test::free_port())},
             {"is-live=true", "is-live=true num-buffers=" + std::to_string(kFrames)},
             {"autovideosink", "filesink location=out.yuv"}}) {
      text = replaced(text, pattern, replacement);
    }
    const test::Ran ran = test::shell("set -e; cd " + folder_ / "" + '\n' + text);
    log_ = ran.output;
    return ran.status;
  }

  std::uintmax_t frames() const {
    std::error_code absent;
    const std::uintmax_t size = std::filesystem::file_size(folder_ / "out.yuv", absent);
    return absent ? 0 : size / kFrameSize;
  }

  // A decoder holds the last pictures until it is told the end.
  static constexpr std::uintmax_t kNearlyAll = kFrames - 6;
  const test::Folder folder_;
  std::string log_;
};

TEST_F(Recipe, ThoseOnLoopbackCarryTheirPictures) {
  for (const char* title :
       {"A camera", "A stored file", "One-way RTP", "rtpbin", "From FFmpeg", "To FFmpeg"}) {
    std::filesystem::remove(folder_ / "out.yuv");
    EXPECT_GE(cook(title), kNearlyAll) << title << '\n' << log_;
  }
}

TEST_F(Recipe, TheOneForLowDelayCarriesItsPictures) {
  EXPECT_GE(cook("Low delay", 0, "", "", "docs/healing.md"), kFrames) << log_;
}

TEST_F(Recipe, ARecordingHoldsItsPictures) {
  cook("Recording");
  EXPECT_EQ(follow("ffmpeg -v error -i out.mkv -fps_mode passthrough -f rawvideo out.yuv"), 0)
      << log_;
  EXPECT_EQ(frames(), kFrames);
}

TEST_F(Recipe, TheRadioLinesCarryTheirPictures) {
  EXPECT_EQ(follow(lines_under("docs/radio.md", "Radio links")), 0) << log_;
  EXPECT_GE(frames(), kNearlyAll);
  // A file stands in for the air.
  std::string pipes = lines_under("docs/radio.md", "Connecting a radio");
  pipes = replaced(pipes, "\\| MODULATOR\nDEMODULATOR \\|", "> air; cat air |");
  std::filesystem::remove(folder_ / "out.yuv");
  EXPECT_EQ(follow(replaced(pipes, "format=soft", "format=packed")), 0) << log_;
  EXPECT_GE(frames(), kNearlyAll);
}

TEST_F(Recipe, ASavedImportanceFileIsLoaded) {
  EXPECT_EQ(follow(lines_under("docs/importance.md", "Importance files")), 0) << log_;
}

TEST_F(Recipe, AnRtspSourceIsPassedOn) {
  const test::RtspCamera camera("filesrc location=" + folder_ / "clip.mp4" +
                                " ! qtdemux ! rtph264pay name=pay0");
  EXPECT_GE(cook("An RTSP source", camera.port()), kNearlyAll) << log_;
}

TEST_F(Recipe, MulticastWorksInANamespace) {
  if (test::shell("unshare -rn true").status != 0) {
    GTEST_SKIP() << "this system does not let the test make network namespaces";
  }
  EXPECT_GE(cook("Multicast", 0, "unshare -rn",
                 "ip link set lo up multicast on; ip route add 224.0.0.0/4 dev lo src 127.0.0.1"),
            kNearlyAll)
      << log_;
}

}  // namespace
}  // namespace triage
