// rcpcenc, triagechannel and rcpcdec together.

#include <gtest/gtest.h>

#include "tests/support/elements.hpp"
#include "tests/support/shell.hpp"

namespace triage::gst {
namespace {

using test::Stream;

const Stream& small_clip() {
  static const Stream stream = test::encode({"slices=15:bframes=2", 90, 30, 600, {352, 240}});
  return stream;
}

std::vector<std::optional<Time>> times_of(const Stream& stream) {
  std::vector<std::optional<Time>> times;
  for (const video::TimedUnit& timed : stream) {
    times.push_back(timed.timing.pts);
  }
  return times;
}

TEST(RadioElements, AStoredClipKeepsItsTimesAndDualGainsThreeDecibels) {
  const test::Folder folder;
  test::run_buffers(
      small_clip(),
      "h264parse ! mp4mux faststart=true ! tee name=both ! queue ! filesink async=false location=" +
          folder / "in.mp4" + " both. ! queue");
  const std::string source = "filesrc location=" + folder / "in.mp4" + " ! qtdemux ! h264parse";
  const Stream original = test::run_from(source);
  EXPECT_EQ(times_of(test::run_from(source + " ! rcpcenc snr=10 ! triagechannel snr=10 ! rcpcdec")),
            times_of(original));

  const auto through = [&](const std::string& middle) {
    const test::Ran ran = test::shell("gst-launch-1.0 -q " + source + middle +
                                      " ! matroskamux ! filesink location=" + folder / "out.mkv");
    EXPECT_EQ(ran.status, 0) << ran.output;
    return test::run_from("filesrc location=" + folder / "out.mkv" +
                          " ! matroskademux ! h264parse");
  };
  const auto over_radio = [&](const std::string& scheme) {
    return through(" ! h264importance ! rcpcenc scheme=" + scheme +
                   " snr=0 rate=8/14 latency=1000 ! triagechannel snr=0 seed=1 ! rcpcdec ! "
                   "h264conceal ! h264parse");
  };
  const test::Decoded clean = test::decode(through(""));
  EXPECT_LT(test::damage(test::decode(over_radio("dual")), clean),
            test::damage(test::decode(over_radio("equal")), clean) / 2);
}

TEST(RadioElements, BitsCrossAPipeAsSoftOrHardDecisions) {
  const test::Folder folder;
  const std::string clip = folder.write("in.264", test::to_annex_b(small_clip()));
  for (const auto& [channel, format] :
       {std::pair("", "packed"), {"! triagechannel snr=7", "soft"}}) {
    const test::Ran ran = test::shell(
        "gst-launch-1.0 -q filesrc location=" + clip + " ! h264parse ! rcpcenc snr=5 " + channel +
        " ! fdsink sync=false | gst-launch-1.0 -q fdsrc blocksize=777 ! "
        "application/x-triage-rcpc,format=" +
        format + " ! rcpcdec ! filesink location=" + folder / "out.264");
    ASSERT_EQ(ran.status, 0) << ran.output;
    EXPECT_TRUE(test::slices_of(test::run_from("filesrc location=" + folder / "out.264" +
                                               " ! h264parse")) == test::slices_of(small_clip()))
        << format;
  }
}

TEST(RadioElements, ALiveStreamPlaysOnTimeOverUdp) {
  const std::string port = std::to_string(test::free_port());
  test::Pipeline receiver(
      "udpsrc address=127.0.0.1 buffer-size=4000000 caps=application/x-triage-rcpc,format=packed "
      "port=" +
      port + " ! rcpcdec ! h264conceal ! appsink name=out async=false");
  receiver.play();
  test::Pipeline sender(
      "videotestsrc is-live=true pattern=ball num-buffers=30 timestamp-offset=60000000000 ! "
      "video/x-raw,format=I420 ! "
      "x264enc tune=zerolatency ! rcpcenc snr=10 ! udpsink sync=false host=127.0.0.1 port=" +
      port);
  sender.play();
  // On the sender's own times, these would wait for a minute.
  for (int picture = 0; picture < 30; ++picture) {
    ASSERT_TRUE(receiver.pull(std::chrono::seconds(10))) << picture;
  }
}

TEST(RadioElements, AWrongSettingIsNamed) {
  for (const auto& [middle, message] :
       {std::pair("rcpcenc rate=8/11", "choose one of 8/8, 8/9"),
        {"rcpcenc snr=-99", "snr=-99 is out of range"},
        {"rcpcenc scheme=dual-no-discard rate=8/8", "set rate=8/9"},
        {"rcpcenc ! triagechannel snr=1 ! triagechannel snr=1", "soft already"}}) {
    try {
      test::run_buffers(small_clip(), middle);
      ADD_FAILURE() << middle;
    } catch (const std::runtime_error& error) {
      EXPECT_NE(std::string(error.what()).find(message), std::string::npos) << error.what();
    }
  }
}

}  // namespace
}  // namespace triage::gst
