// triagesink and triagesrc, in real time on loopback.

#include <gtest/gtest.h>
#include <poll.h>

#include <algorithm>
#include <thread>

#include "net/socket.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/elements.hpp"
#include "tests/support/namespaces.hpp"

namespace triage {
namespace {

using namespace std::chrono_literals;
using test::Pipeline;

const std::string kLive =
    "videotestsrc is-live=true pattern=ball num-buffers=45 ! "
    "video/x-raw,format=I420,width=160,height=120 ! "
    "x264enc tune=zerolatency key-int-max=1000 ! ";
const std::string kOut = " ! appsink name=out sync=false async=false";

const test::Stream& video() {
  static const test::Stream stream = test::encode({"slice-max-size=1100", 60, 30, 1000});
  return stream;
}

std::string uri_at(int port, const std::string& host = "127.0.0.1") {
  return "triage://" + host + ':' + std::to_string(port);
}

test::Stream drain(Pipeline& receiver) {
  test::Stream stream;
  while (const gst::BufferPtr buffer = receiver.pull(400ms)) {
    stream.push_back(pipelines::to_unit(buffer.get()));
  }
  return stream;
}

void send_video(Pipeline& sender) {
  sender.play();
  for (const video::TimedUnit& timed : video()) {
    sender.push(timed);
  }
  sender.end_input();
  EXPECT_TRUE(sender.wait()) << sender.errors();
}

std::string from_memory(const std::string& sink) {
  return std::string("appsrc name=in format=time caps=") + test::kByteStream + " ! " + sink;
}

// Stands between the ends as a NAT does, and loses every tenth media packet after the first few.
class Relay {
 public:
  explicit Relay(int receiver_port)
      : receiver_(udp::resolve("", "127.0.0.1", receiver_port)),
        socket_(udp::listen_at("", {"127.0.0.1"}, {})) {}
  int port() const { return socket_.address().port; }

 private:
  void run(const std::stop_token& stop) {
    for (pollfd wait = {socket_.descriptor(), POLLIN}; !stop.stop_requested(); poll(&wait, 1, 20)) {
      while (const std::optional<link::Incoming> received = socket_.try_receive()) {
        pass(received->packet, received->from);
      }
    }
  }

  void pass(ByteView datagram, const wire::Address& from) {
    sender_ = from == receiver_ ? sender_ : from;
    const bool is_media = (datagram[1] & 0x7f) == 96;
    if (!is_media || ++media_ < 60 || media_ % 10 != 0) {
      socket_.try_send(datagram, from == receiver_ ? sender_ : receiver_);
    }
  }

  wire::Address receiver_;
  wire::Address sender_;
  int media_ = 0;
  udp::UdpSocket socket_;
  std::jthread thread_{[this](const std::stop_token& stop) { run(stop); }};
};

TEST(TwoWay, LossesAreRepairedThroughARelay) {
  for (const std::string query :
       {"?latency=500&overhead=40",
        "?latency=500&overhead=40&arq=parity&passphrase=a%26b%20secret%20one"}) {
    const int port = test::free_port();
    Relay relay(port);
    Pipeline receiver("triagesrc name=src uri=" + uri_at(port) + query + kOut);
    receiver.play();
    Pipeline sender(from_memory("triagesink name=sink uri=" + uri_at(relay.port()) + query));
    send_video(sender);
    EXPECT_TRUE(test::slices_of(drain(receiver)) == test::slices_of(video())) << query;
    EXPECT_GT(receiver.stat("src", "repaired-packets"), 10U);
    EXPECT_EQ(sender.warnings() + receiver.warnings(), "");
    EXPECT_GT(sender.stat("sink", "requests"), 10U);
    EXPECT_EQ(sender.stat("sink", "receivers"), 1U);
    EXPECT_EQ(receiver.stat("src", "unauthenticated-packets"), 0U);
  }
}

// By then the receiver has the sender's word that pictures are whole, and has stopped reading them.
TEST(TwoWay, AHoleFromBeforeTheSenderIsConcealed) {
  constexpr int kHarmed = 125;
  const test::Stream sent =
      test::lose(test::encode({"slices=4:bframes=0", 135, 30, 300}),
                 [](int picture, int slice) { return picture == kHarmed && slice == 1; });
  const std::string uri = uri_at(test::free_port()) + "?latency=500";
  Pipeline receiver("triagesrc uri=" + uri + kOut);
  receiver.play();
  Pipeline sender(from_memory("triagesink uri=" + uri));
  sender.play();
  for (const video::TimedUnit& timed : sent) {
    gst::BufferPtr buffer = pipelines::to_buffer(timed);
    if (&timed == &sent[kHarmed]) {
      GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_DISCONT);
    }
    sender.push(std::move(buffer));
  }
  sender.end_input();
  EXPECT_TRUE(sender.wait()) << sender.errors();
  const test::Stream received = drain(receiver);
  ASSERT_EQ(received.size(), sent.size());
  EXPECT_EQ(count_slices(received[kHarmed].unit), 4U);
  EXPECT_EQ(test::decode(received).errors, "");
}

TEST(TwoWay, AnyFormOfAddressWorksAndTheSenderMayRestart) {
  const int port = test::free_port();
  Pipeline receiver("triagesrc name=src latency=100 uri=" + uri_at(port, "") + kOut);
  receiver.play();
  std::vector<std::string> hosts = {"127.0.0.1", "localhost"};
  if (test::shell("grep -q ' lo$' /proc/net/if_inet6").status == 0) {
    hosts.emplace_back("[::1]");
  }
  std::uint64_t runs = 0;
  for (const std::string& host : hosts) {
    Pipeline sender(kLive + "triagesink name=sink latency=100 uri=" + uri_at(port, host));
    sender.play();
    ASSERT_TRUE(sender.wait()) << sender.errors();
    EXPECT_GE(drain(receiver).size(), 45U) << host;
    EXPECT_EQ(receiver.stat("src", "pictures"), 45 * ++runs) << host;
    EXPECT_GT(sender.stat("sink", "feedback-packets"), 3U) << host;
  }
}

// The first picture out may be the concealer's own grey one. A real one is larger, even if the
// encoder has just been at its lowest rate.
bool gets_keyframe(Pipeline& receiver) {
  for (int count = 0; count < 120; ++count) {
    const gst::BufferPtr buffer = receiver.pull(5s);
    if (!buffer) {
      return false;
    }
    const video::AccessUnit unit = pipelines::to_unit(buffer.get()).unit;
    if (has_idr(unit) && video::to_annex_b(unit).size() > 130) {
      return true;
    }
  }
  return false;
}

TEST(TwoWay, AReceiverThatStartsLateOrResumesGetsAKeyframe) {
  const std::string uri = uri_at(test::free_port());
  Pipeline sender(
      "videotestsrc is-live=true ! video/x-raw,format=I420,width=160,height=120 ! x264enc "
      "tune=zerolatency key-int-max=10000 ! triagesink uri=" +
      uri);
  sender.play();
  for (int start = 0; start < 2; ++start) {
    std::this_thread::sleep_for(600ms);
    Pipeline receiver("triagesrc uri=" + uri + kOut);
    receiver.play();
    EXPECT_TRUE(gets_keyframe(receiver)) << start;
    gst_element_set_state(receiver.get(), GST_STATE_PAUSED);
    std::this_thread::sleep_for(300ms);
    receiver.play();
    EXPECT_TRUE(gets_keyframe(receiver)) << start;
  }
}

TEST(TwoWay, APlayerFindsItByItsUriAndARawFileIsPaced) {
  const test::Folder folder;
  const std::string uri = uri_at(test::free_port());
  Pipeline player("uridecodebin uri=" + uri + " ! appsink name=out async=false");
  player.play();
  const auto start = std::chrono::steady_clock::now();
  Pipeline sender("filesrc location=" + folder.write("raw.264", test::to_annex_b(video())) +
                  " ! h264parse ! " + uri);
  sender.play();
  ASSERT_TRUE(sender.wait()) << sender.errors();
  EXPECT_GT(std::chrono::steady_clock::now() - start, 1900ms);
  int frames = 0;
  while (player.pull(500ms)) {
    ++frames;
  }
  EXPECT_GE(frames, 55);
}

TEST(TwoWay, AStockReceiverHasItsRequestsAnswered) {
  const int port = test::free_port();
  Relay relay(port);
  const udp::Socket socket =
      udp::listen_at("", {"127.0.0.1", static_cast<std::uint16_t>(port)}, {});
  Pipeline receiver(
      "rtpsession name=session rtp-profile=avpf rtcp-min-interval=50000000 bandwidth=1000000 "
      "udpsrc name=udp "
      "caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=H264,payload=96 ! "
      "session.recv_rtp_sink "
      "session.recv_rtp_src ! rtprtxreceive name=rtx payload-type-map=\"map,96=(uint)98\" ! "
      "rtpptdemux name=types ignored-payload-types=<97,98> "
      "types.src_96 ! rtpssrcdemux ! application/x-rtp ! rtpjitterbuffer do-retransmission=true "
      "latency=800 ! rtph264depay ! " +
      std::string(test::kByteStream) + kOut +
      " session.send_rtcp_src ! udpsink name=back sync=false async=false host=127.0.0.1 port=" +
      std::to_string(relay.port()));
  for (const char* name : {"udp", "back"}) {
    g_object_set(receiver.element(name), "socket", socket.get(), "close-socket", FALSE, nullptr);
  }
  receiver.play();
  Pipeline sender(from_memory("triagesink name=sink latency=800 overhead=40 forward-share=0 uri=" +
                              uri_at(relay.port())));
  send_video(sender);
  guint restored = 0;
  g_object_get(receiver.element("rtx"), "num-rtx-assoc-packets", &restored, nullptr);
  EXPECT_GT(restored, 8U) << receiver.errors() << sender.stat("sink", "requests");
}

TEST(TwoWay, AWrongPassphraseIsNamedAndNeverShown) {
  const std::vector<std::array<std::string, 3>> cases = {
      {"?passphrase=sesame-sesame", "?passphrase=sesame-simsim", "the passphrase is wrong"},
      {"?passphrase=sesame-sesame", "", "the packets are encrypted"},
      {"", "?passphrase=sesame-sesame", "the packets are not encrypted"},
      {"?passphrase=sesame-sesame", "?passphrase=", "the passphrase is empty"},
  };
  for (const auto& [sent, expected, warning] : cases) {
    const std::string uri = uri_at(test::free_port());
    Pipeline receiver("triagesrc name=src uri=" + uri + expected + kOut);
    receiver.play();
    Pipeline sender(from_memory("triagesink sync=false uri=" + uri + sent));
    send_video(sender);
    EXPECT_EQ(drain(receiver).size(), 0U);
    EXPECT_NE(receiver.warnings().find(warning), std::string::npos) << receiver.warnings();
    EXPECT_GT(receiver.stat("src", "unauthenticated-packets"), 50U);
  }
  const test::Ran ran =
      test::shell("GST_DEBUG='triage*:9,srtp*:9,*udp*:9' gst-launch-1.0 -v -m " + kLive +
                  "triagesink 'uri=" + uri_at(test::free_port()) + "?passphrase=sesame-sesame'");
  EXPECT_EQ(ran.status, 0);
  EXPECT_EQ(ran.output.find("sesame"), std::string::npos);
}

TEST(TwoWay, AWrongSettingIsNamed) {
  const int port = test::free_port();
  Pipeline occupant("triagesrc uri=" + uri_at(port) + kOut);
  occupant.play();
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"triagesrc uri=" + uri_at(port), "127.0.0.1:" + std::to_string(port) + " is in use"},
      {"triagesrc uri=udp://127.0.0.1:9", "'udp://127.0.0.1:9' is not understood"},
      {"triagesrc uri=triage://127.0.0.1", "write triage://HOST:PORT"},
      {"triagesrc uri=triage://127.0.0.1:99999?passphrase=sesame-sesame", "is not understood"},
      {"triagesrc uri=triage://127.0.0.1:9?passphrase=sesame&sesame=1", "after the passphrase"},
      {"triagesrc uri=triage://127.0.0.1:9?passphrase=sesame&sesame", "has a query"},
      {"triagesrc uri=triage://127.0.0.1:9?latncy=1", "'latncy'"},
      {"triagesrc uri=triage://127.0.0.1:9?latency=soon", "'latency'"},
      {"triagesrc uri=triage://127.0.0.1:9?latency=-1", "latency=-1 is out of range"},
      {"triagesrc uri=triage://127.0.0.2@127.0.0.1:9", "needs a multicast group"},
      {"triagesrc repair-server=here", "repair-server 'here'"},
      {"triagesrc passphrase=sesame", "too short"},
      {"triagesrc uri=triage://:9?mode=caller", "or set mode=listener"},
      {"triagesrc uri=triage://232.1.1.1:9?stream-id=a", "a multicast group takes no calls"},
      {"triagesrc mode=caller repair-server=127.0.0.1:9", "streams that need no call"},
      {"triagesrc stream-id=" + std::string(513, 'a'), "up to 512 bytes"},
      {"triagesrc stats-interval=-1", "stats-interval=-1"},
      {kLive + "triagesink max-viewers=0", "max-viewers=0"},
      {kLive + "triagesink uri=triage://:9", "names no host"},
      {kLive + "triagesink uri=triage://127.0.0.1.:9", "'127.0.0.1.' in uri is unknown"},
      {kLive + "triagesink forward-share=101", "forward-share=101"},
  };
  for (const auto& [element, message] : cases) {
    const std::string line = element.starts_with("triagesrc") ? element + " ! fakesink" : element;
    const test::Ran ran =
        test::shell("set -f; line='" + line + "'; timeout 20 gst-launch-1.0 -v $line");
    EXPECT_NE(ran.status, 0) << line;
    EXPECT_NE(ran.output.find(message), std::string::npos) << ran.output;
    EXPECT_EQ(ran.output.find("sesame"), std::string::npos) << ran.output;
  }
}

// The stream is endless and takes minutes to leave. A sender that blocked would be killed.
TEST(TwoWay, ASlowUplinkDoesNotKeepTheSenderFromStopping) {
  if (!test::has_namespaces()) {
    GTEST_SKIP() << "this system does not let the test make network namespaces";
  }
  const test::Ran ran =
      test::shell("unshare -rnm bash \"$TRIAGE_SOURCE_DIR/tests/streaming/slow_uplink\"");
  EXPECT_EQ(ran.status, 0) << ran.output;
  EXPECT_NE(ran.output.find("stops with application/x-triage-sink-stats"), std::string::npos);
}

TEST(Multicast, AServerRepairsEightReceiversInNamespaces) {
  if (!test::has_namespaces()) {
    GTEST_SKIP() << "this system does not let the test make network namespaces";
  }
  const test::Folder folder;
  const test::Stream stream = test::encode({"slice-max-size=1100", 150, 30, 800});
  folder.write("sent.264", test::to_annex_b(stream));
  const test::Ran ran = test::shell(
      "unshare -rnm bash \"$TRIAGE_SOURCE_DIR/tests/streaming/multicast\" " + folder / "");
  ASSERT_EQ(ran.status, 0) << ran.output;
  const std::vector<Bytes> sent = test::slices_of(stream);
  for (int receiver = 1; receiver <= 8; ++receiver) {
    const std::string name = folder / std::to_string(receiver);
    const std::vector<Bytes> got =
        test::slices_of(test::run_from("filesrc location=" + name + ".264 ! h264parse"));
    std::vector<std::size_t> missing;
    for (std::size_t index = 0; index < sent.size(); ++index) {
      if (std::ranges::count(got, sent[index]) == 0) {
        missing.push_back(index);
      }
    }
    const int dropped = std::stoi(test::shell("cat " + name + ".dropped").output);
    EXPECT_GT(dropped, 5) << receiver;
    // The loss of a stream's very first packets leaves no trace to ask by.
    EXPECT_LE(missing.size(), 2U) << receiver << " lacks " << testing::PrintToString(missing);
  }
  EXPECT_NE(ran.output.find("\"receivers\":8,"), std::string::npos) << ran.output;
  EXPECT_EQ(std::filesystem::file_size(folder / "9.264"), 0U);
}

}  // namespace
}  // namespace triage
