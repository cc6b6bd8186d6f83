#include "pipelines/demo/lossy_link.hpp"

#include <atomic>
#include <deque>
#include <thread>

#include "core/rtp/wire/rtp.hpp"
#include "pipelines/demo/live.hpp"
#include "pipelines/support/retiming.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

using namespace std::chrono_literals;

constexpr Duration kUnharmed = 500ms;  // every receiver gets the first picture

std::string stream_source(const char* options) {
  return std::string("appsrc name=in format=time ") + options + " caps=" + kByteStream + " ! ";
}

std::string ulpfec(int percentage) {
  return kPlainPayloader + " ! rtpulpfecenc pt=122 percentage=" + std::to_string(percentage);
}

double wire_bytes(const Stream& stream, const std::string& sender) {
  Pipeline pipeline(stream_source("") + sender + " ! appsink name=out sync=false");
  pipeline.play();
  for (const video::TimedUnit& timed : stream) {
    pipeline.push(timed);
  }
  pipeline.end_input();
  double bytes = 0;
  while (const gst::BufferPtr packet = pipeline.pull()) {
    bytes += static_cast<double>(gst_buffer_get_size(packet.get())) + wire::kIpUdpHeaderSize.real();
  }
  return bytes;
}

// Its property counts packets, so the one that fits a budget of bytes is searched for.
int ulpfec_percentage(const Stream& stream, double budget) {
  int low = 0;
  for (int high = 100; low < high;) {
    const int middle = (low + high + 1) / 2;
    if (wire_bytes(stream, ulpfec(middle)) <= budget) {
      low = middle;
    } else {
      high = middle - 1;
    }
  }
  return low;
}

// What a gst-launch line cannot say about the stock FEC receiver.
void wire_up_ulpfec(const Pipeline& receiver) {
  GObject* storage = nullptr;
  g_object_get(receiver.element("storage"), "internal-storage", &storage, nullptr);
  g_object_set(receiver.element("fec"), "storage", gst::ObjectPtr<GObject>(storage).get(), nullptr);
  const auto caps_of = +[](GstElement*, guint payload_type, gpointer) {
    return gst_caps_from_string((kRtpCaps + ",payload=" + std::to_string(payload_type)).c_str());
  };
  g_signal_connect(receiver.element("jitter"), "request-pt-map", G_CALLBACK(caps_of), nullptr);
}

class OneWaySystem {
 public:
  OneWaySystem(std::string name, const std::string& sender, const std::string& receiver,
               unsigned seed)
      : name_(std::move(name)),
        sender_(stream_source("is-live=true") + sender +
                " ! triagechannel name=link seed=" + std::to_string(seed) + " ! " + kUdpSink),
        receiver_(kUdpSource + " port=0 ! " + receiver + " ! " + kFrameSink) {}

  const Pipeline& receiver() const { return receiver_; }
  Pipeline& sender() { return sender_; }

  void start() {
    received_.attach(receiver_.element("decoder"), "sink");
    receiver_.play();
    int port = 0;
    g_object_get(receiver_.element("udp"), "port", &port, nullptr);
    g_object_set(sender_.element("udp"), "port", port, nullptr);
    const auto count = +[](GstPad*, GstPadProbeInfo* info, gpointer bytes) {
      *static_cast<std::atomic<std::size_t>*>(bytes) +=
          gst_buffer_get_size(gst_pad_probe_info_get_buffer(info)) + wire::kIpUdpHeaderSize.size();
      return GST_PAD_PROBE_OK;
    };
    const gst::ObjectPtr<GstPad> pad(gst_element_get_static_pad(sender_.element("link"), "sink"));
    gst_pad_add_probe(pad.get(), GST_PAD_PROBE_TYPE_BUFFER, count, &bytes_, nullptr);
    sender_.play();
  }

  Arrival collect(const Stream& sent, double plain_bytes, media::PictureFormat format) {
    throw_on_error(name_, sender_);
    throw_on_error(name_, receiver_);
    std::vector<video::FramePtr> frames = take_frames(receiver_, format);
    Retimer retimer(sent, received_.take(), kFrameDuration);
    for (const video::FramePtr& frame : frames) {
      retimer.retime(*frame);
    }
    return {name_, std::move(frames), 100 * (static_cast<double>(bytes_) / plain_bytes - 1)};
  }

 private:
  std::string name_;
  std::atomic<std::size_t> bytes_ = 0;
  StreamTap received_;
  Pipeline sender_;
  Pipeline receiver_;
};

void play_in_real_time(const Stream& stream, double loss_percent,
                       std::deque<OneWaySystem>& systems) {
  std::vector<const Pipeline*> senders;
  for (OneWaySystem& system : systems) {
    system.start();
    senders.push_back(&system.sender());
  }
  run_in_real_time(static_cast<int>(stream.size()), senders, [&](int index) {
    for (OneWaySystem& system : systems) {
      g_object_set(system.sender().element("link"), "loss",
                   index * kFrameDuration < kUnharmed ? 0.0 : loss_percent, nullptr);
      system.sender().push(stream[index]);
    }
  });
  std::this_thread::sleep_for(600ms);
}

}  // namespace

std::vector<Arrival> send_over(const LossyLink& link, const Stream& stream,
                               media::PictureFormat format) {
  const double plain_bytes = wire_bytes(stream, kPlainPayloader);
  std::deque<OneWaySystem> systems;
  systems.emplace_back("No FEC", kPlainPayloader,
                       "rtpjitterbuffer latency=200 ! rtph264depay ! " + kStockDecoder, link.seed);
  systems.emplace_back(
      "ULPFEC", ulpfec(ulpfec_percentage(stream, plain_bytes * (1 + link.overhead_percent / 100))),
      "rtpstorage name=storage size-time=400000000 ! rtpssrcdemux ! " + kRtpCaps +
          ",payload=96 ! rtpjitterbuffer name=jitter do-lost=true latency=200 ! rtpulpfecdec "
          "name=fec pt=122 ! rtph264depay ! " +
          kStockDecoder,
      link.seed);
  wire_up_ulpfec(systems.back().receiver());
  const std::string triage =
      "h264importance ! rtptriagepay overhead=" + tools::shortest(link.overhead_percent) +
      " loss=" + tools::shortest(link.loss_percent);
  systems.emplace_back("Triage", triage, "rtptriagedepay ! h264conceal ! " + kStockDecoder,
                       link.seed);
  systems.emplace_back("Healed", triage + " heal=400",
                       "rtptriagedepay ! h264conceal ! " + kHealingDecoder, link.seed);
  play_in_real_time(stream, link.loss_percent, systems);
  std::vector<Arrival> arrivals;
  for (OneWaySystem& system : systems) {
    arrivals.push_back(system.collect(stream, plain_bytes, format));
  }
  return arrivals;
}

}  // namespace triage::pipelines
