// The bridge between real programs. The steps of each test are in the script `scenarios`.

#include <gtest/gtest.h>

#include <filesystem>
#include <future>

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

  void record_camera(const std::string& codec) {
    play("camera_clip", "CODEC=" + codec);
    const test::RtspCamera camera(
        "filesrc location=" + folder_ / "clip.mkv" +
            " ! matroskademux name=clip clip.video_0 ! queue ! " + codec + "parse ! rtp" + codec +
            "pay name=pay0 clip.audio_0 ! queue ! rtpmp4gpay name=pay1 pt=97",
        "s3cret@word");
    play("rtsp " + std::to_string(camera.port()));
  }

  const test::Folder folder_;
};

// Plays scenarios of the script `gateway` side by side, since they mostly wait. Each may follow a
// wrapper and a colon.
void play_together(const std::vector<std::string>& scenarios) {
  const auto run = [](const std::string& scenario) {
    const test::Folder folder;
    const std::size_t start = scenario.find(':') + 1;
    return test::shell("cd " + folder / "" + " && " +
                       scenario.substr(0, std::max<std::size_t>(start, 1) - 1) +
                       " bash \"$TRIAGE_SOURCE_DIR/tests/bridge/gateway\" " +
                       scenario.substr(start) + " </dev/null");
  };
  std::map<std::string, std::future<test::Ran>> runs;
  for (const std::string& scenario : scenarios) {
    runs[scenario] = std::async(std::launch::async, run, scenario);
  }
  for (auto& [scenario, future] : runs) {
    const test::Ran ran = future.get();
    EXPECT_EQ(ran.status, 0) << scenario << '\n' << ran.output;
  }
}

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
  record_camera("h264");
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
  record_camera("h265");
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

TEST(Gateway, RtspAndHlsAreServed) {
  play_together({"rtsp_server", "CODEC=h265: rtsp_server", "teardown"});
}

TEST(Gateway, RtpComesInAndGoesOut) {
  play_together({"rtp_with_sdp", "rtp_alone rtp v", "CODEC=h265: rtp_alone rtp v",
                 "rtp_alone rtp_mpegts 'v a'"});
}

TEST(Gateway, RtmpComesInAndGoesOutAndBadOutputsHoldUpNoOther) {
  if (!std::filesystem::exists("/usr/lib/nginx/modules/ngx_rtmp_module.so")) {
    GTEST_SKIP() << "nginx with its RTMP module is not installed: ./run peers";
  }
  std::vector<std::string> scenarios = {"rtmp", "bad_outputs"};
  if (test::has_namespaces()) {
    scenarios.emplace_back("unshare -rn: rtmp_over_two_modems");
  }
  play_together(scenarios);
}

TEST(Gateway, NothingIsLostBetweenSegmentsOrToSlowReaders) {
  play_together(
      {"segments ts", "segments mkv", "segments mp4", "stuck_readers", "srt_with_a_patient_peer"});
}

TEST(Gateway, SoundLanguagesAndRotationAreCarried) {
  play_together({"sounds", "rotation_and_subtitles"});
}

TEST(Gateway, CommandsAndTargetsGoBack) {
  play_together({"mavlink", "mavlink relayed", "return_pads", "target_program"});
}

TEST(Gateway, EachStreamOfAFleetIsItsOwn) {
  play_together({"fleet", "fleet_passphrases", "named_relay"});
}

TEST(Gateway, InterfacesMayGoAndReturn) {
  if (!test::has_namespaces()) {
    GTEST_SKIP() << "this system does not let the test make network namespaces";
  }
  play_together({"unshare -rn: modem_drops", "unshare -rn: multicast_returns udp",
                 "unshare -rn: multicast_returns triage"});
}

TEST(Gateway, AFleetIsWatchedThroughMediaMtx) {
  if (test::shell("command -v mediamtx").status != 0) {
    GTEST_SKIP() << "mediamtx is not installed";
  }
  play_together({"fleet_through_mediamtx"});
}

}  // namespace
}  // namespace triage
