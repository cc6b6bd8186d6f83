// The bridge between real programs. The steps of each test are in the script `scenarios`.

#include <gtest/gtest.h>

#include "tests/support/elements.hpp"
#include "tests/support/namespaces.hpp"
#include "tests/support/rtsp_camera.hpp"
#include "tests/support/shell.hpp"

namespace triage {
namespace {

class Bridged : public testing::Test {
 protected:
  void play(const std::string& scenario, const std::string& wrapper = "") {
    const test::Ran ran = test::shell("cd " + folder_ / "" + " && " + wrapper +
                                      " bash \"$TRIAGE_SOURCE_DIR/tests/bridge/scenarios\" " +
                                      scenario + " </dev/null");
    EXPECT_EQ(ran.status, 0) << ran.output;
    std::cout << (ran.status == 0 ? ran.output : "");
  }

  void play_in_namespace(const std::string& scenario) {
    if (!test::has_namespaces()) {
      GTEST_SKIP() << "this system does not let the test make network namespaces";
    }
    play(scenario, "unshare -rn");
  }

  const test::Folder folder_;
};

TEST_F(Bridged, FfmpegGetsEveryFrameThatFfmpegSent) {
  play("ffmpeg_at_both_ends");
}

TEST_F(Bridged, ARelayPassesOnSoundAndKlv) {
  play("relay");
}

TEST_F(Bridged, AStreamThatIsEncodedAgainIsRecordedAcrossItsChangeOfSize) {
  play("reencode mkv");
  play("reencode mp4");
}

TEST_F(Bridged, SrtComesInAndGoesOut) {
  play("srt");
}

TEST_F(Bridged, MulticastCrossesALossyLink) {
  play_in_namespace("lossy_multicast");
}

TEST_F(Bridged, ACameraWithAPasswordIsRecorded) {
  play("camera_clip");
  const test::RtspCamera camera("filesrc location=" + folder_ / "clip.mkv" +
                                    " ! matroskademux name=clip "
                                    "clip.video_0 ! queue ! rtph264pay name=pay0 "
                                    "clip.audio_0 ! queue ! rtpmp4gpay name=pay1 pt=97",
                                "s3cret@word");
  play("rtsp " + std::to_string(camera.port()));
}

TEST_F(Bridged, FilesOfEachKindArePlayedAndRecorded) {
  play("files");
}

TEST_F(Bridged, H265CrossesEachKindOfSide) {
  for (const char* scenario : {"ffmpeg_at_both_ends", "srt", "files"}) {
    play(scenario, "rm -rf ./* && CODEC=h265 SECONDS_OF_CLIP=2");
  }
}

TEST_F(Bridged, AnH265CameraIsRecorded) {
  play("camera_clip", "CODEC=h265");
  const test::RtspCamera camera("filesrc location=" + folder_ / "clip.mkv" +
                                    " ! matroskademux name=clip "
                                    "clip.video_0 ! queue ! h265parse ! rtph265pay name=pay0 "
                                    "clip.audio_0 ! queue ! rtpmp4gpay name=pay1 pt=97",
                                "s3cret@word");
  play("rtsp " + std::to_string(camera.port()));
}

TEST_F(Bridged, H265IsEncodedAgainForANarrowLink) {
  play("reencode ts", "CODEC=h265");
}

TEST_F(Bridged, APipeOfSeveralProgrammesPlaysAcrossASplice) {
  play("spliced_pipe");
}

TEST_F(Bridged, EachSideMayStartLateAndRestart) {
  play("restarts");
}

TEST_F(Bridged, ASendersAbsenceStaysEmpty) {
  play("second_sender");
}

TEST_F(Bridged, ARelayAsksUpstreamForAKeyframe) {
  play("keyframe_request");
}

TEST_F(Bridged, TheLinkIsSeenOnATerminalAndInMetrics) {
  play("status");
}

TEST_F(Bridged, MistakesGetTheirCureAndKeepSecrets) {
  play("mistakes");
}

}  // namespace
}  // namespace triage
