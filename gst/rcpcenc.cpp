// gst-launch-1.0 videotestsrc is-live=true ! x264enc tune=zerolatency ! h264importance !
//     rcpcenc snr=2 rate=8/14 ! triagechannel snr=2 ! rcpcdec ! h264conceal ! avdec_h264 !
//     videoconvert ! autovideosink

#include "core/coding/channel/gaussian_noise.hpp"
#include "core/radio/transmitter.hpp"
#include "gst/caps/radio_caps.hpp"
#include "gst/caps/refused_caps.hpp"
#include "gst/element/alarm.hpp"
#include "gst/elements.hpp"
#include "gst/picture/picture_input.hpp"
#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

// Each buffer fits a UDP datagram, as packed bits and as soft ones.
constexpr std::size_t kLongestBuffer = 1024;  // bytes

class RcpcEncoderElement final : public Element {
 public:
  explicit RcpcEncoderElement(GstElement* element)
      : Element(element), alarm_(*this, [this](Time /*now*/) { push(transmitter_->finish()); }) {
    let_link(sink_pad(), "video/x-h265");
    gst_pad_use_fixed_caps(src_pad());
  }

  static std::vector<GParamSpec*> declare_properties() {
    constexpr Mutable kLive = Mutable::kWhilePlaying;
    const radio::Settings usual;
    return {
        enum_property("scheme", "How to choose each slice's code", "TriageRadioScheme",
                      radio::scheme_names(), usual.scheme, kLive),
        real_property(channel::kSnrRange, "dB of Es/N0 that a channel bit is expected to have",
                      usual.snr, kLive),
        string_property("rate",
                        "The budget: the bits that equal protection at this code rate would use, "
                        "from 8/8 to 8/32",
                        kLive, name_of(usual.rate).c_str()),
        integer_property(kLatencyRange,
                         "Milliseconds that a picture may wait for the rest of its block",
                         usual.latency.count(), kLive),
        stats_property("Counts of what was sent and discarded"),
    };
  }

  void start() override {
    properties().take_change();
    transmitter_.emplace(settings(properties()), log());
    input_ = {};
    alarm_.start();
  }

  void stop() override {
    alarm_.stop();
    transmitter_.reset();
  }

  void set_playing(bool playing) noexcept override { alarm_.set_playing(playing); }

  void validate(const PropertyValues& proposed) const override { settings(proposed).validate(); }

  void note_change(const std::string& property) override {
    if (property == "latency") {
      gst_element_post_message(element(), gst_message_new_latency(GST_OBJECT(element())));
    }
  }

  GstFlowReturn chain(BufferPtr buffer) override { return send(input_.push(buffer.get())); }

  bool sink_event(EventPtr event) override {
    switch (GST_EVENT_TYPE(event.get())) {
      case GST_EVENT_CAPS:
        send(input_.finish());
        if (codec_in(caps_of(event.get())) == Codec::kH265) {
          throw SettingError(
              "the input is H.265, and the radio elements carry only H.264: set the camera or "
              "encoder to H.264, or put triageenc before this element");
        }
        input_.set_caps(caps_of(event.get()));
        return gst_pad_set_caps(src_pad(), CapsPtr(gst_caps_from_string(kPackedBitCaps)).get()) !=
               FALSE;
      case GST_EVENT_SEGMENT:
        event = as_time_segment(std::move(event));
        [[fallthrough]];
      case GST_EVENT_EOS:
        report_last_flow(send(input_.finish()));
        report_last_flow(push(transmitter_->finish()));
        break;
      case GST_EVENT_FLUSH_STOP:
        input_.flush();
        transmitter_->drop_open_block();
        break;
      default:
        break;
    }
    alarm_.observe(event.get());
    return Element::sink_event(std::move(event));
  }

  std::optional<Duration> own_latency() const override {
    return properties().milliseconds("latency");
  }

  StructurePtr stats() const override {
    const radio::TransmitterStats counts = stats_.get();
    return make_stats("application/x-triage-rcpcenc-stats",
                      {
                          {"pictures", counts.pictures},
                          {"slices", counts.slices},
                          {"discarded-slices", counts.discarded_slices},
                          {"uncoded-slices", counts.uncoded_slices},
                          {"blocks", counts.blocks},
                          {"video-bytes", counter_of(counts.video_bytes)},
                          {"channel-bytes", counter_of(counts.channel_bytes)},
                          {"budget-bytes", counter_of(counts.budget_bytes)},
                      });
  }

 private:
  static radio::Settings settings(const PropertyValues& values) {
    return {values.choice<radio::Scheme>("scheme"), values.real("snr"),
            rcpc::parse_rate("rate", values.string("rate")), values.milliseconds("latency")};
  }

  GstFlowReturn send(std::vector<RankedUnit> units) {
    GstFlowReturn flow = GST_FLOW_OK;
    for (auto ranked = units.begin(); ranked != units.end() && flow == GST_FLOW_OK; ++ranked) {
      if (properties().take_change()) {
        transmitter_->configure(settings(properties()));
      }
      const GstSegment& segment = alarm_.segment();
      const Time start{Duration(segment.start)};
      const Time origin(start - running_time(segment, start).value_or(start));
      const Time now = alarm_.arrival(ranked->timing.dts);
      flow = push(transmitter_->send({std::move(ranked->unit), ranked->timing}, ranked->importances,
                                     origin, now));
    }
    return flow;
  }

  GstFlowReturn push(const std::vector<radio::Block>& blocks) {
    stats_.set(transmitter_->stats());
    alarm_.set(transmitter_->deadline());
    if (blocks.empty()) {
      return GST_FLOW_OK;
    }
    BufferListPtr list(gst_buffer_list_new());
    for (const auto& [bits, first_dts] : blocks) {
      // A sink would drop what lies before its segment.
      const Time time = std::max(first_dts, Time(Duration(alarm_.segment().start)));
      for (std::size_t at = 0; at < bits.size(); at += kLongestBuffer) {
        GstBuffer* buffer =
            gst_buffer_new_memdup(&bits[at], std::min(kLongestBuffer, bits.size() - at));
        set_timing(buffer, {time, time});
        gst_buffer_list_add(list.get(), buffer);
      }
    }
    return gst_pad_push_list(src_pad(), list.release());
  }

  PictureInput input_;
  std::optional<radio::Transmitter> transmitter_;
  Shared<radio::TransmitterStats> stats_;
  Alarm alarm_;
};

}  // namespace

const ElementType kRcpcEncoder = {
    .name = "rcpcenc",
    .type_name = "TriageRcpcEncoder",
    .long_name = "RCPC channel encoder",
    .classification = "Codec/Payloader/Network",
    .description = "Gives each H.264 slice its own convolutional code, for a link with bit errors",
    .sink_caps = kH264Caps,
    .src_caps = kPackedBitCaps,
    .properties = RcpcEncoderElement::declare_properties,
    .create = create_element<RcpcEncoderElement>,
};

}  // namespace triage::gst
