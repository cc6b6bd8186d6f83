// H.265 in the elements, judged by the stock ones and by libavcodec.

#include <gtest/gtest.h>

#include "tests/support/damage.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/h265_streams.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using test::Stream;

const std::string kPay = "rtptriagepay loss=0 ! ";

std::vector<std::uint32_t> checksums_of(const Stream& stream) {
  return checksums(test::decode(stream));
}

std::vector<test::NamedStream> all_streams() {
  std::vector<test::NamedStream> streams = test::outside_streams(Codec::kH265);
  std::ranges::copy(test::varied_h265_streams(), std::back_inserter(streams));
  return streams;
}

const Stream& usual_stream() {
  return test::varied_h265_streams().front().stream;
}

TEST(H265Elements, EveryStreamCrossesBitForBit) {
  for (const auto& [name, stream] : all_streams()) {
    const Stream received =
        test::run(stream, "h265importance ! " + kPay + "rtptriagedepay ! h265conceal");
    EXPECT_TRUE(test::slices_of(received) == test::slices_of(stream)) << name;
    EXPECT_EQ(checksums_of(received), checksums_of(stream)) << name;
  }
}

TEST(H265Elements, TheStockDepayloaderPlaysOursAndWePlayTheStockPayloaders) {
  for (const std::string& link :
       {std::string("rtptriagepay overhead=0 scheme=equal mtu=400 ! rtph265depay"),
        std::string("rtph265pay mtu=400 ! rtptriagedepay"),
        std::string("rtph265pay aggregate-mode=max config-interval=-1 ! rtptriagedepay"),
        std::string(
            "rtph265pay ! capssetter replace=true caps=application/x-rtp ! rtptriagedepay")}) {
    for (const auto& [name, stream] : std::span(test::varied_h265_streams()).first(7)) {
      EXPECT_EQ(checksums_of(test::run(stream, link)), checksums_of(stream))
          << name << ": " << link;
    }
  }
}

TEST(H265Elements, EachStreamFormatIsTaken) {
  for (const char* format : {"hvc1", "hev1", "byte-stream,alignment=nal"}) {
    const std::string caps = std::string(" ! video/x-h265,stream-format=") + format + " ! ";
    for (const std::string& middle :
         {kPay + "rtptriagedepay", std::string("h265conceal"), std::string("h265importance")}) {
      EXPECT_EQ(
          checksums_of(test::run(usual_stream(), "h265parse" + caps + middle + " ! h265parse")),
          checksums_of(usual_stream()))
          << format << ": " << middle;
    }
  }
}

TEST(H265Elements, ARecordingPlaysWholeAfterLoss) {
  const test::Folder folder;
  const Stream harmed =
      test::lose(usual_stream(), [](int picture, int) { return picture % 10 == 7; });
  test::Pipeline recorder(
      "appsrc name=in format=time caps=" + pipelines::byte_stream_of(Codec::kH265) +
      " ! h265conceal ! h265parse ! mp4mux ! filesink location=" + folder / "a.mp4");
  recorder.play();
  for (const video::TimedUnit& timed : harmed) {
    recorder.push(timed);
  }
  recorder.end_input();
  ASSERT_TRUE(recorder.wait()) << recorder.errors();
  const test::Decoded played = test::decode(test::run_from(
      "filesrc location=" + folder / "a.mp4" + " ! qtdemux ! h265parse", Codec::kH265));
  EXPECT_EQ(played.errors, "");
  EXPECT_EQ(played.frames.size(), usual_stream().size());
}

TEST(H265Elements, AReceiverForTheOtherCodecSaysWhyNothingPlays) {
  test::Pipeline pipeline(
      "appsrc name=in format=time caps=" + pipelines::byte_stream_of(Codec::kH265) + " ! " + kPay +
      "capssetter replace=true caps=application/x-rtp ! rtptriagedepay ! h264conceal ! fakesink");
  pipeline.play();
  for (const video::TimedUnit& timed : usual_stream()) {
    pipeline.push(timed);
  }
  pipeline.end_input();
  pipeline.wait(5s);
  const std::string said = pipeline.errors() + pipeline.warnings();
  EXPECT_NE(said.find("H.265"), std::string::npos) << said;
}

TEST(H265Elements, TriageencMakesItOfRawVideoAndOfEitherCodec) {
  const std::string camera = "videotestsrc num-buffers=30 ! video/x-raw,width=320,height=240 ! ";
  for (const char* coder : {"", "x264enc tune=zerolatency ! "}) {
    const test::Decoded made =
        test::decode(test::run_from(camera + coder + "triageenc", Codec::kH265));
    EXPECT_EQ(made.errors, "") << coder;
    EXPECT_EQ(made.frames.size(), 30) << coder;
  }
}

TEST(H265Elements, TriageencPassesACamerasStreamUntilItDoesNotFit) {
  const Stream camera = test::encode_h265({"", 120, 30, 900});
  const auto send = [&](const std::string& cap) {
    return test::run(camera,
                     "triageenc ! rtptriagepay loss=0 " + cap + " ! rtptriagedepay ! h265conceal");
  };
  EXPECT_TRUE(test::slices_of(send("")) == test::slices_of(camera));
  const Stream fitted = send("max-bitrate=200");
  EXPECT_LT(test::to_annex_b(fitted).size(), test::to_annex_b(camera).size() / 3);
  const test::Decoded shown = test::decode(fitted);
  EXPECT_EQ(shown.errors, "");
  EXPECT_GT(shown.frames.size(), 100);
}

}  // namespace
}  // namespace triage::gst
