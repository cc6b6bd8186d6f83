// The audio and data pads, in real time on loopback.

#include <gst/app/gstappsink.h>
#include <gst/app/gstappsrc.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <iostream>
#include <map>
#include <thread>

#include "tests/support/elements.hpp"
#include "tests/support/patience.hpp"

namespace triage {
namespace {

using namespace std::chrono_literals;
using test::Pipeline;

const std::string kPictures =
    " ! video/x-raw,format=I420,width=64,height=48,framerate=25/1 ! "
    "x264enc tune=zerolatency key-int-max=10 ";
const std::string kLivePictures = " videotestsrc is-live=true" + kPictures;
const std::string kLiveOpus = " audiotestsrc is-live=true ! opusenc ";

struct Link {
  std::string query;
  std::string uri = "triage://127.0.0.1:" + std::to_string(test::free_port());

  std::string sink() const { return "triagesink name=s uri=" + uri + query + ' '; }
  std::string source() const { return "triagesrc name=r uri=" + uri + query + ' '; }
};

std::string collector(const std::string& name) {
  return " ! appsink sync=false async=false wait-on-eos=false name=" + name + ' ';
}

gst::SamplePtr pull_sample(const Pipeline& pipeline, const std::string& name,
                           Duration patience = 5s) {
  return gst::SamplePtr(gst_app_sink_try_pull_sample(GST_APP_SINK(pipeline.element(name.c_str())),
                                                     gst::to_clock_time(patience)));
}

Bytes bytes_of(const gst::SamplePtr& sample) {
  return sample ? to_bytes(gst::MappedBuffer(gst_sample_get_buffer(sample.get())).bytes())
                : Bytes{'n', 'o', 'n', 'e'};
}

Time time_of(const gst::SamplePtr& sample) {
  return gst::timing_of(gst_sample_get_buffer(sample.get())).pts.value();
}

TEST(TrackPads, EachCodecComesThroughUnchangedWithoutVideo) {
  const std::vector<std::string> encoders = {
      "opusenc", "avenc_aac", "audio/x-raw,rate=8000,channels=1 ! mulawenc", "alawenc"};
  const Link link = {"?passphrase=correct-horse"};
  std::string sending = link.sink();
  std::string receiving = link.source();
  for (std::size_t index = 0; index < encoders.size(); ++index) {
    const std::string pad = "audio_" + std::to_string(2 * index);
    sending += "audiotestsrc num-buffers=20 samplesperbuffer=400 ! " + encoders[index] +
               " ! tee name=t" + pad + " ! s." + pad + " t" + pad + ". ! queue" + collector(pad);
    receiving += "r." + pad + collector(pad);
  }
  Pipeline receiver(receiving);
  receiver.play();
  Pipeline sender(sending);
  sender.play();
  ASSERT_TRUE(sender.wait(10s)) << sender.errors();
  for (std::size_t index = 0; index < encoders.size(); ++index) {
    const std::string pad = "audio_" + std::to_string(2 * index);
    int frames = 0;
    while (const gst::SamplePtr sent = pull_sample(sender, pad, 0s)) {
      if (!GST_BUFFER_FLAG_IS_SET(gst_sample_get_buffer(sent.get()), GST_BUFFER_FLAG_HEADER)) {
        const gst::SamplePtr received = pull_sample(receiver, pad);
        ASSERT_EQ(bytes_of(received), bytes_of(sent)) << encoders[index];
        EXPECT_TRUE(gst_caps_is_subset(gst_sample_get_caps(sent.get()),
                                       gst_sample_get_caps(received.get())));
        ++frames;
      }
    }
    EXPECT_GE(frames, 7) << encoders[index];
  }
  EXPECT_EQ(receiver.warnings() + sender.warnings(), "");
}

TEST(TrackPads, ADemuxerWithOnlyAdtsPlaysToItsEnd) {
  const test::Folder folder;
  const std::string encode = "audiotestsrc num-buffers=15 ! avenc_aac";
  Pipeline writer(encode + " ! tee name=t ! queue ! mpegtsmux ! filesink location=" +
                  folder / "a.ts" + " t. ! queue" + collector("sent"));
  writer.play();
  ASSERT_TRUE(writer.wait());
  const Link link;
  Pipeline receiver(link.source() + "r.audio_0 ! tee name=t ! queue ! avdec_aac" +
                    collector("raw") + "t. ! queue" + collector("coded"));
  receiver.play();
  Pipeline sender(link.sink() + "filesrc location=" + folder / "a.ts" + " ! tsdemux ! s.audio_0");
  sender.play();
  ASSERT_TRUE(sender.wait(10s)) << sender.errors();
  while (const gst::SamplePtr sent = pull_sample(writer, "sent", 0s)) {
    ASSERT_EQ(bytes_of(pull_sample(receiver, "coded")), bytes_of(sent));
  }
  EXPECT_TRUE(pull_sample(receiver, "raw"));
}

TEST(TrackPads, DataKeepsItsBytesCapsAndDurationsAcrossARestart) {
  const Link link;
  Pipeline receiver(link.source() + "r.data_7" + collector("data"));
  receiver.play();
  for (const char* caps : {"meta/x-klv, parsed=(boolean)true", "application/x-mavlink"}) {
    // Nothing is linked to the receiver's pads for the video and the sound.
    Pipeline sender(link.sink() + "appsrc name=in format=time is-live=true caps=\"" + caps +
                    "\" ! s.data_7" + kLivePictures + "! s.sink" + kLiveOpus + "! s.audio_0");
    sender.play();
    for (const std::size_t size : {10, 0, 65'537, 65'536}) {
      gst::BufferPtr buffer = gst::make_buffer(Bytes(size, 7));
      GST_BUFFER_DURATION(buffer.get()) = size + 1;
      sender.push(std::move(buffer));
    }
    for (const std::size_t size : {10, 0, 65'536}) {
      const gst::SamplePtr sample = pull_sample(receiver, "data");
      ASSERT_EQ(bytes_of(sample), Bytes(size, 7)) << receiver.errors();
      EXPECT_EQ(GST_BUFFER_DURATION(gst_sample_get_buffer(sample.get())), size + 1);
      EXPECT_STREQ(gst::GlibPtr<gchar>(gst_caps_to_string(gst_sample_get_caps(sample.get()))).get(),
                   caps);
    }
    EXPECT_EQ(sender.stat("s", "dropped-data-buffers"), 1);
    EXPECT_NE(sender.warnings().find("send smaller buffers"), std::string::npos);
  }
  EXPECT_TRUE(test::comes_true([&] { return receiver.stat("r", "pictures") > 3; }));
  EXPECT_EQ(receiver.errors(), "");
}

// A tone starts with the 26th picture. Both are found again after decoding.
TEST(TrackPads, DecodedSoundIsInStepWithThePicture) {
  const Link link;
  Pipeline receiver(link.source() + "r.src ! avdec_h264" + collector("video") +
                    "r.audio_0 ! opusdec ! audio/x-raw,format=S16LE" + collector("audio"));
  receiver.play();
  Pipeline sender(
      link.sink() + "videotestsrc num-buffers=30" + kPictures +
      "! s.sink concat name=c ! audio/x-raw,rate=48000,channels=1 ! opusenc ! s.audio_0 "
      "audiotestsrc wave=silence samplesperbuffer=480 num-buffers=100 ! c.sink_0 "
      "audiotestsrc freq=2000 num-buffers=10 ! c.sink_1");
  sender.play();
  ASSERT_TRUE(sender.wait(10s)) << sender.errors();
  gst::SamplePtr picture;
  for (int count = 0; count < 26; ++count) {
    ASSERT_TRUE(picture = pull_sample(receiver, "video"));
  }
  while (const gst::SamplePtr sound = pull_sample(receiver, "audio")) {
    const gst::MappedBuffer mapped(gst_sample_get_buffer(sound.get()));
    const std::span samples(reinterpret_cast<const std::int16_t*>(mapped.bytes().data()),
                            mapped.bytes().size() / 2);
    const auto loud = std::ranges::find_if(samples, [](int sample) { return sample > 8000; });
    if (loud != samples.end()) {
      const Time onset = time_of(sound) + (loud - samples.begin()) * Duration(1s) / 48'000;
      std::cout << "sound is " << 1000 * to_seconds(onset - time_of(picture)) << " ms behind\n";
      EXPECT_LT(std::chrono::abs(onset - time_of(picture)), 20ms);
      return;
    }
  }
  FAIL() << "the tone has not come";
}

TEST(TrackPads, ASilentTrackHoldsUpNoMuxerAndEndsWithTheRest) {
  const Link link;
  Pipeline receiver(link.source() + "r.src ! h264parse ! queue ! mpegtsmux name=m" +
                    collector("file") + "r.audio_0 ! queue ! m.");
  receiver.play();
  Pipeline sender(link.sink() + kLivePictures + "! s.sink" + kLiveOpus +
                  "! valve name=valve drop-mode=forward-sticky-events drop=true ! s.audio_0");
  sender.play();
  for (int count = 0; count < 200; ++count) {
    ASSERT_TRUE(pull_sample(receiver, "file")) << count << receiver.errors();
  }
  g_object_set(sender.element("valve"), "drop", FALSE, nullptr);
  EXPECT_TRUE(test::comes_true([&] { return receiver.stat("r", "audio-frames") > 3; }));
  gst_element_send_event(receiver.get(), gst_event_new_eos());
  EXPECT_TRUE(receiver.wait(10s)) << receiver.errors();
}

TEST(TrackPads, AViewerLearnsOfASilentTrackAfterAPauseAndASeek) {
  const Link link;
  Pipeline sender(link.sink() + "mode=listener videotestsrc" + kPictures +
                  "! s.sink audiotestsrc ! opusenc ! s.audio_0 appsrc name=in caps=a/b ! "
                  "valve drop-mode=forward-sticky-events drop=true ! s.data_0");
  sender.play();
  sender.push(gst::make_buffer({1}));
  Pipeline receiver(link.source() + "mode=caller r.src" + collector("video") + "r.audio_0" +
                    collector("audio"));
  receiver.play();
  ASSERT_TRUE(pull_sample(receiver, "audio"));
  EXPECT_TRUE(test::comes_true([&] {
    return gst::ObjectPtr<GstPad>(gst_element_get_static_pad(receiver.element("r"), "data_0")) !=
           nullptr;
  }));
  gst_element_set_state(sender.get(), GST_STATE_PAUSED);
  gst_element_seek_simple(sender.get(), GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 100 * GST_SECOND);
  sender.play();
  const std::uint64_t before = receiver.stat("r", "audio-frames");
  ASSERT_TRUE(test::comes_true([&] { return receiver.stat("r", "audio-frames") > before + 25; }));
  std::map<std::string, Time> latest;
  for (const char* name : {"video", "audio"}) {
    while (const gst::SamplePtr sample = pull_sample(receiver, name, 0s)) {
      latest[name] = time_of(sample);
    }
  }
  EXPECT_LT(std::chrono::abs(latest["video"] - latest["audio"]), 1s);
}

TEST(TrackPads, PadsComeAndGoWhilePlaying) {
  const Link link;
  Pipeline receiver(link.source() + "r.src ! fakesink async=false r.data_0" + collector("data"));
  receiver.play();
  Pipeline sender(link.sink() + kLivePictures + "! s.sink");
  sender.play();
  ASSERT_TRUE(test::comes_true([&] { return sender.stat("s", "pictures") > 0; }));
  for (std::uint8_t turn = 0; turn < 20; ++turn) {
    const gst::ObjectPtr<GstPad> pad(
        gst_element_request_pad_simple(sender.element("s"), "data_%u"));
    ASSERT_STREQ(GST_PAD_NAME(pad.get()), "data_0");
    gst_pad_send_event(pad.get(), gst_event_new_stream_start("data"));
    gst_pad_send_event(pad.get(), gst::make_time_segment().release());
    gst_pad_chain(pad.get(), gst::make_buffer({turn}).release());
    ASSERT_EQ(bytes_of(pull_sample(receiver, "data")), Bytes{turn});
    gst_element_release_request_pad(sender.element("s"), pad.get());
  }
  gst_element_send_event(sender.get(), gst_event_new_eos());
  EXPECT_TRUE(sender.wait(10s)) << sender.errors();
}

TEST(TrackPads, OtherFormatsGetTheCauseAndTheCure) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"audiotestsrc ! s.audio_0", "gets audio/x-raw"},
      {"audiotestsrc ! vorbisenc ! s.audio_0", "gets audio/x-vorbis"},
      {"audiotestsrc ! flacenc ! s.audio_0", "put decodebin ! audioconvert"},
      {"videotestsrc ! s.", "put an encoder"},
      {"audiotestsrc ! opusenc ! mpegtsmux ! s.", "leave out the muxer"},
      {"fakesrc ! a/b,c=" + std::string(1000, 'd') + " ! s.data_0", "shorten them"},
  };
  for (const auto& [source, message] : cases) {
    Pipeline sender(Link().sink() + source);
    sender.play();
    EXPECT_FALSE(sender.wait(10s));
    EXPECT_NE(sender.errors().find(message), std::string::npos) << sender.errors();
  }
}

// One listener serves all of them at once. Its data must not keep a player waiting.
TEST(TrackPads, PlayersPlayPictureAndSound) {
  const Link link;
  Pipeline sender(link.sink() + "mode=listener" + kLivePictures + "! s.sink" + kLiveOpus +
                  "! s.audio_0 fakesrc is-live=true format=time datarate=1000 sizetype=fixed "
                  "sizemax=100 ! meta/x-klv ! s.data_0");
  sender.play();
  const std::string uri = " uri=" + link.uri + "?mode=caller ";
  const std::string sinks = R"(video-sink="appsink name=video" audio-sink="appsink name=audio")";
  const std::string branches =
      "name=u u. ! video/x-raw ! appsink name=video u. ! audio/x-raw ! appsink name=audio";
  for (const std::string& description :
       {"playbin" + uri + sinks, "playbin3" + uri + sinks, "uridecodebin" + uri + branches,
        "uridecodebin3" + uri + branches}) {
    Pipeline player(description);
    player.play();
    for (const char* name : {"video", "audio"}) {
      ASSERT_TRUE(test::comes_true([&] {
        return gst::ObjectPtr<GstElement>(gst_bin_get_by_name(GST_BIN(player.get()), name)) !=
               nullptr;
      })) << description;
      for (int count = 0; count < 3; ++count) {
        ASSERT_TRUE(pull_sample(player, name)) << name << description << player.errors();
      }
    }
  }
}

}  // namespace
}  // namespace triage
