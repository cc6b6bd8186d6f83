// gst-launch-1.0 fdsrc ! application/x-triage-rcpc,format=soft ! rcpcdec ! h264conceal !
//     avdec_h264 ! videoconvert ! autovideosink

#include <utility>

#include "core/base/setting_error.hpp"
#include "core/radio/listener.hpp"
#include "gst/caps/radio_caps.hpp"
#include "gst/elements.hpp"
#include "gst/picture/picture_output.hpp"
#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

class RcpcDecoderElement final : public ReceivingElement {
 public:
  using ReceivingElement::ReceivingElement;

  static std::vector<GParamSpec*> declare_properties() {
    return {stats_property("Counts of what was decoded and what failed")};
  }

  void start() override {
    listener_ = {};
    format_.reset();
    forget_time();
    ReceivingElement::start();
  }

  GstFlowReturn chain(BufferPtr buffer) override {
    if (!format_) {
      throw SettingError(
          "the input has no caps: put application/x-triage-rcpc,format=soft or format=packed "
          "before this element");
    }
    const MappedBuffer mapped(buffer.get());
    const ByteView bytes = mapped.bytes();
    return push(format_ == BitFormat::kPacked
                    ? listener_.receive(rcpc::to_soft(bytes))
                    : listener_.receive(
                          {reinterpret_cast<const rcpc::SoftBit*>(bytes.data()), bytes.size()}));
  }

  bool sink_event(EventPtr event) override {
    switch (GST_EVENT_TYPE(event.get())) {
      case GST_EVENT_CAPS:
        format_ = bit_format_of(caps_of(event.get()));
        return true;
      case GST_EVENT_SEGMENT:
      case GST_EVENT_GAP:
        return true;
      case GST_EVENT_EOS:
        push(listener_.finish());
        announce_caps();
        start_segment(origin_.value_or(Time()));
        break;
      case GST_EVENT_FLUSH_STOP:
        listener_.finish();
        forget_time();
        break;
      default:
        // The caps wait for the first picture, and start_segment() then sends these after them.
        if (GST_EVENT_IS_STICKY(event.get()) && GST_EVENT_TYPE(event.get()) > GST_EVENT_SEGMENT &&
            !origin_) {
          return true;
        }
    }
    return output_.push(std::move(event));
  }

  StructurePtr stats() const override {
    const radio::ListenerStats counts = stats_.get();
    return make_stats("application/x-triage-rcpcdec-stats",
                      {
                          {"blocks", counts.blocks},
                          {"failed-headers", counts.failed_headers},
                          {"units", counts.units},
                          {"failed-units", counts.failed_units},
                          {"pictures", counts.pictures},
                      });
  }

 private:
  void forget_time() {
    origin_.reset();
    shift_ = {};
    caps_.announce_again();
  }

  // The sender's timestamps then have the sender's running times.
  void start_segment(Time origin) {
    if (std::exchange(origin_, origin) == origin) {
      return;
    }
    GstSegment segment;
    gst_segment_init(&segment, GST_FORMAT_TIME);
    segment.start = segment.position = to_clock_time(origin);
    segment.base = to_clock_time(Time() - origin);
    push_segment(EventPtr(gst_event_new_segment(&segment)));
    upstream_latency_ = upstream_latency();
  }

  // Behind a live source, a far sender's times are moved to this pipeline's clock.
  void follow_clock(Duration running_time) {
    constexpr Duration kMargin = 40ms;  // a picture's time, for jitter
    constexpr Duration kRestart = 1s;   // no jitter makes a block this early
    const std::optional<Time> now = clock_time();
    if (!upstream_latency_ || !now) {
      return;
    }
    const Duration needed = now->time_since_epoch() - *upstream_latency_ - running_time;
    const bool is_late = needed > shift_ + (shift_ == Duration() ? kMargin : Duration());
    if (is_late || needed < shift_ - *upstream_latency_ - kMargin - kRestart) {
      shift_ = needed + kMargin;
      log().change("timestamps are moved by ", shift_, " to follow the pipeline's clock");
    }
  }

  GstFlowReturn push(std::vector<radio::Picture> pictures) {
    stats_.set(listener_.stats());
    GstFlowReturn flow = GST_FLOW_OK;
    for (radio::Picture& picture : pictures) {
      if (!caps_.admit(Codec::kH264, picture.timed.unit.nals, src_pad(), *this)) {
        continue;
      }
      announce_caps();
      start_segment(picture.origin);
      video::Timing& timing = picture.timed.timing;
      // The pictures of a block may all come at once, so only its first tells the time.
      if (picture.opens_block) {
        follow_clock(*timing.dts - picture.origin);
      }
      *timing.pts += shift_;
      *timing.dts += shift_;
      if (picture.follows_loss) {
        log().detail("the picture at ", timing.pts, " follows units that the code did not correct");
      }
      flow = output_.push(make_picture_buffer(std::move(picture.timed), picture.follows_loss));
    }
    return flow;
  }

  radio::Listener listener_;
  std::optional<BitFormat> format_;
  std::optional<Time> origin_;
  std::optional<Duration> upstream_latency_;  // nothing unless upstream is live
  Duration shift_{};
  Shared<radio::ListenerStats> stats_;
};

}  // namespace

const ElementType kRcpcDecoder = {
    .name = "rcpcdec",
    .type_name = "TriageRcpcDecoder",
    .long_name = "RCPC channel decoder",
    .classification = "Codec/Depayloader/Network",
    .description = "Finds and decodes the blocks of rcpcenc in a stream of soft or hard bits",
    .sink_caps = kAnyBitCaps,
    .src_caps = "video/x-h264, stream-format=(string)byte-stream, alignment=(string)au",
    .properties = RcpcDecoderElement::declare_properties,
    .create = create_element<RcpcDecoderElement>,
};

}  // namespace triage::gst
