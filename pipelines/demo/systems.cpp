#include "pipelines/demo/systems.hpp"

#include <gst/video/video.h>

#include <deque>
#include <thread>

extern "C" {
#include <libavutil/imgutils.h>
}

#include "core/transport/wire/rtp.hpp"
#include "pipelines/support/pipeline.hpp"
#include "tools/support/progress.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

using namespace std::chrono_literals;

const std::string kRtp = "application/x-rtp,media=video,encoding-name=H264,clock-rate=90000";
const std::string kPlain = "rtph264pay mtu=1200 aggregate-mode=zero-latency";
const std::string kStockDecoder = " ! avdec_h264 max-threads=1";
constexpr Duration kUnharmed = 500ms;  // every receiver gets the first picture

std::string source(const char* options) {
  return std::string("appsrc name=in format=time ") + options + " caps=" + kByteStream + " ! ";
}

std::string ulpfec(int percentage) {
  return kPlain + " ! rtpulpfecenc pt=122 percentage=" + std::to_string(percentage);
}

double wire_bytes(const Stream& stream, const std::string& sender) {
  Pipeline pipeline(source("") + sender + " ! appsink name=out sync=false");
  pipeline.play();
  for (const h264::TimedUnit& timed : stream) {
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
    return gst_caps_from_string((kRtp + ",payload=" + std::to_string(payload_type)).c_str());
  };
  g_signal_connect(receiver.element("jitter"), "request-pt-map", G_CALLBACK(caps_of), nullptr);
}

video::FramePtr to_frame(GstBuffer* buffer, media::PictureFormat format) {
  GstVideoInfo info;
  gst_video_info_set_format(&info, GST_VIDEO_FORMAT_I420, format.width, format.height);
  const gst::MappedBuffer mapped(buffer);
  video::FramePtr frame = media::make_frame(format);
  for (guint plane = 0; plane < GST_VIDEO_INFO_N_PLANES(&info); ++plane) {
    av_image_copy_plane(frame->data[plane], frame->linesize[plane],
                        mapped.bytes().data() + GST_VIDEO_INFO_PLANE_OFFSET(&info, plane),
                        GST_VIDEO_INFO_PLANE_STRIDE(&info, plane),
                        GST_VIDEO_INFO_COMP_WIDTH(&info, plane),
                        GST_VIDEO_INFO_COMP_HEIGHT(&info, plane));
  }
  frame->pts = static_cast<std::int64_t>(GST_BUFFER_PTS(buffer));
  return frame;
}

class LiveSystem {
 public:
  LiveSystem(std::string name, const std::string& sender, const std::string& receiver,
             unsigned seed)
      : name_(std::move(name)),
        sender_(source("is-live=true") + sender + " ! triagechannel name=link seed=" +
                std::to_string(seed) + " ! udpsink name=udp host=127.0.0.1 sync=false async=false"),
        receiver_("udpsrc name=udp address=127.0.0.1 port=0 buffer-size=200000 caps=" + kRtp +
                  ",payload=96 ! " + receiver +
                  " ! video/x-raw,format=I420 ! appsink name=out sync=false") {}

  const Pipeline& receiver() const { return receiver_; }
  Pipeline& sender() { return sender_; }

  void start() {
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

  Arrival collect(double plain_bytes, media::PictureFormat format) {
    if (const std::string errors = sender_.errors() + receiver_.errors(); !errors.empty()) {
      throw std::runtime_error(name_ + ": " + errors.substr(0, errors.find('\n')));
    }
    Arrival arrival = {name_, {}, 100 * (static_cast<double>(bytes_) / plain_bytes - 1)};
    while (const gst::BufferPtr buffer = receiver_.pull(0ms)) {
      arrival.frames.push_back(to_frame(buffer.get(), format));
    }
    return arrival;
  }

 private:
  std::string name_;
  std::atomic<std::size_t> bytes_ = 0;
  Pipeline sender_;
  Pipeline receiver_;
};

void play_in_real_time(const Stream& stream, double loss_percent, std::deque<LiveSystem>& systems) {
  tools::ProgressBar bar("Sending over loopback");
  const auto start = std::chrono::steady_clock::now();
  for (const h264::TimedUnit& timed : stream) {
    const Duration elapsed = timed.timing.dts->time_since_epoch();
    std::this_thread::sleep_until(start + elapsed);
    for (LiveSystem& system : systems) {
      g_object_set(system.sender().element("link"), "loss",
                   elapsed < kUnharmed ? 0.0 : loss_percent, nullptr);
      system.sender().push(timed);
    }
    bar.show(to_seconds(elapsed) / to_seconds(stream.back().timing.dts->time_since_epoch()));
  }
  std::this_thread::sleep_for(600ms);
}

}  // namespace

std::vector<Arrival> send_with_each_system(const Stream& stream, media::PictureFormat format,
                                           const DemoLink& link) {
  const double plain_bytes = wire_bytes(stream, kPlain);
  std::deque<LiveSystem> systems;
  systems.emplace_back("No FEC", kPlain,
                       "rtpjitterbuffer latency=200 ! rtph264depay" + kStockDecoder, link.seed);
  systems.emplace_back(
      "ULPFEC", ulpfec(ulpfec_percentage(stream, plain_bytes * (1 + link.overhead_percent / 100))),
      "rtpstorage name=storage size-time=400000000 ! rtpssrcdemux ! " + kRtp +
          ",payload=96 ! rtpjitterbuffer name=jitter do-lost=true latency=200 ! rtpulpfecdec "
          "name=fec pt=122 ! rtph264depay" +
          kStockDecoder,
      link.seed);
  wire_up_ulpfec(systems.back().receiver());
  const std::string triage =
      "h264importance ! rtptriagepay overhead=" + tools::shortest(link.overhead_percent) +
      " loss=" + tools::shortest(link.loss_percent);
  systems.emplace_back("Triage", triage, "rtptriagedepay ! h264conceal" + kStockDecoder, link.seed);
  systems.emplace_back("Healed", triage + " heal=400",
                       "rtptriagedepay ! h264conceal ! triagedec max-threads=1", link.seed);
  for (LiveSystem& system : systems) {
    system.start();
  }
  play_in_real_time(stream, link.loss_percent, systems);
  std::vector<Arrival> arrivals;
  for (LiveSystem& system : systems) {
    arrivals.push_back(system.collect(plain_bytes, format));
  }
  return arrivals;
}

}  // namespace triage::pipelines
