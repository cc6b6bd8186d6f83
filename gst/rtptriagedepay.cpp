// gst-launch-1.0 udpsrc port=5004 caps=application/x-rtp ! rtptriagedepay latency=200 !
//     h264conceal ! avdec_h264 ! videoconvert ! autovideosink

#include <utility>

#include "core/endpoint/session/receive_session.hpp"
#include "gst/caps/caps_parameter_sets.hpp"
#include "gst/caps/rtp_caps.hpp"
#include "gst/element/alarm.hpp"
#include "gst/elements.hpp"
#include "gst/meta/metas.hpp"
#include "gst/picture/picture_output.hpp"
#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

class DepayElement final : public ReceivingElement {
 public:
  explicit DepayElement(GstElement* element)
      : ReceivingElement(element),
        alarm_(*this, [this](Time now) { push(receiver_->advance(now).pictures, now); }) {}

  static std::vector<GParamSpec*> declare_properties() {
    return {
        receiver_latency_property(),
        integer_property(wire::kPayloadTypeRange.named("repair-pt"),
                         "The payload type of repair packets", wire::kDefaultRepairPayloadType,
                         Mutable::kWhenStopped),
        stats_property("Counts of packets by their fate"),
    };
  }

  void start() override {
    properties().take_change();
    media_payload_type_.reset();
    codec_.reset();
    clock_rate_ = transport::PlayoutClock::kUsualClockRate;
    repair_payload_type_ = properties().integer("repair-pt");
    receiver_.emplace(settings(), std::nullopt, log());
    has_segment_ = false;
    decoder_.reset();
    sets_ = {};
    metas_.clear();
    ReceivingElement::start();
    alarm_.start();
  }

  void stop() override {
    alarm_.stop();
    ReceivingElement::stop();
    receiver_.reset();
  }

  void set_playing(bool playing) noexcept override { alarm_.set_playing(playing); }

  GstFlowReturn chain(BufferPtr buffer) override {
    const Time now = alarm_.arrival(to_time(GST_BUFFER_DTS_OR_PTS(buffer.get())));
    const bool is_changed = properties().take_change();
    if (is_changed || std::exchange(was_live_, alarm_.is_live()) != alarm_.is_live()) {
      receiver_->configure(settings());
    }
    if (is_changed) {
      gst_element_post_message(element(), gst_message_new_latency(GST_OBJECT(element())));
    }
    const MappedBuffer packet(buffer.get());
    sets_.take_packet(packet.bytes(), repair_payload_type_);
    metas_.keep(buffer.get(), packet.bytes());
    const GstFlowReturn flow = push(receiver_->receive(packet.bytes(), now).pictures, now);
    for (const std::string& warning : receiver_->take_warnings()) {
      post_warning(warning);
    }
    return flow;
  }

  bool sink_event(EventPtr event) override {
    alarm_.observe(event.get());
    switch (GST_EVENT_TYPE(event.get())) {
      case GST_EVENT_CAPS:
        take_caps(gst_caps_get_structure(caps_of(event.get()), 0));
        return true;
      case GST_EVENT_STREAM_START:
        // A funnel repeats this each time that it switches between media and repair.
        return has_segment_ || output_.push(std::move(event));
      case GST_EVENT_SEGMENT:
      case GST_EVENT_GAP:
        return true;
      case GST_EVENT_EOS:
        push(receiver_->finish(), now_);
        announce();
        // Another stream may follow.
        caps_.announce_again();
        has_segment_ = false;
        break;
      case GST_EVENT_FLUSH_STOP:
        receiver_->forget_stream();
        metas_.clear();
        has_segment_ = false;
        // The flush may have caught these in the queue.
        caps_.announce_again();
        output_.push(std::move(event));
        if (EventPtr start(gst_pad_get_sticky_event(sink_pad(), GST_EVENT_STREAM_START, 0));
            start && !gst_pad_has_current_caps(src_pad())) {
          output_.push(std::move(start));
        }
        return true;
      default:
        // The caps wait for the first picture, and announce() then sends these after them.
        if (GST_EVENT_IS_STICKY(event.get()) && !has_segment_) {
          return true;
        }
    }
    return output_.push(std::move(event));
  }

  std::optional<Duration> own_latency() const override { return latency(); }

  StructurePtr stats() const override { return depay_stats(stats_.get()); }

 private:
  std::chrono::milliseconds latency() const { return properties().milliseconds("latency"); }

  transport::ReceiveSettings settings() const {
    const int repair = repair_payload_type_;
    // Until the caps say which it is, any type but that of repair will do.
    const int usual =
        wire::kDefaultMediaPayloadType + (repair == wire::kDefaultMediaPayloadType ? 1 : 0);
    return {latency(),
            media_payload_type_.value_or(usual),
            repair,
            was_live_ ? transport::PlayoutClock::Pace::kLive : transport::PlayoutClock::Pace::kFree,
            codec_,
            clock_rate_,
            heal_};
  }

  // Returns whether there is a triagedec.
  bool follow_decoder() {
    const std::optional<std::chrono::milliseconds> heal = decoder_.ask();
    if (const auto wanted = heal.value_or(std::chrono::milliseconds()); wanted != heal_) {
      heal_ = wanted;
      receiver_->configure(settings());
    }
    return heal.has_value();
  }

  void take_caps(const GstStructure* structure) {
    const char* name = gst_structure_get_string(structure, "encoding-name");
    if (name != nullptr && g_ascii_strcasecmp(name, "X-TRIAGE-REPAIR") == 0) {
      return;
    }
    codec_.reset();
    for (const Codec codec : kCodecs) {
      codec_ =
          name != nullptr && g_ascii_strcasecmp(name, encoding_name(codec)) == 0 ? codec : codec_;
    }
    if (name != nullptr && !codec_) {
      throw SettingError(std::string("the caps say encoding-name=") + name +
                         ": this element takes H264 and H265");
    }
    if (codec_ && !has_segment_) {
      caps_.expect(*codec_);
    }
    if (int payload_type = 0; gst_structure_get_int(structure, "payload", &payload_type)) {
      media_payload_type_ = payload_type;
    }
    gst_structure_get_int(structure, "clock-rate", &clock_rate_);
    receiver_->configure(settings());
    sets_.take_caps(codec_.value_or(gst_structure_has_field(structure, "sprop-vps") ? Codec::kH265
                                                                                    : Codec::kH264),
                    structure);
  }

  void announce() {
    announce_caps();
    if (!std::exchange(has_segment_, true)) {
      push_segment(make_time_segment());
      is_first_ = true;
    }
  }

  GstFlowReturn push(std::vector<transport::ReceivedPicture> pictures, Time now) {
    stats_.set(receiver_->stats().received);
    now_ = now;
    alarm_.set(receiver_->deadline());
    GstFlowReturn flow = GST_FLOW_OK;
    for (transport::ReceivedPicture& picture : pictures) {
      if (picture.is_late) {
        output_.push(make_late_event(std::move(picture), was_live_));
        continue;
      }
      const auto timestamp = static_cast<std::uint32_t>(picture.timestamp);
      sets_.complete(picture.codec, picture.units, timestamp, !has_segment_);
      if (!caps_.admit(picture.codec, picture.units, src_pad(), *this)) {
        continue;
      }
      announce();
      explain_timing(log(), picture, now - latency());
      picture.follows_loss |= std::exchange(is_first_, false);
      const auto audience = was_live_ ? conceal::Audience::kViewer : conceal::Audience::kRecorder;
      BufferPtr buffer = make_picture_buffer(std::move(picture), audience, follow_decoder());
      metas_.give(timestamp, buffer.get());
      flow = output_.push(std::move(buffer));
    }
    return flow;
  }

  std::optional<transport::ReceiveSession> receiver_;
  std::optional<int> media_payload_type_;
  std::optional<Codec> codec_;  // that the caps state
  int repair_payload_type_ = 0;
  int clock_rate_ = 0;
  std::chrono::milliseconds heal_{};
  CapsParameterSets sets_;
  DecoderSearch decoder_{src_pad()};
  PacketMetas metas_;
  Time now_;
  bool was_live_ = false;
  bool has_segment_ = false;
  bool is_first_ = true;
  Shared<transport::ReceiveStats> stats_;
  Alarm alarm_;
};

}  // namespace

const ElementType kRtpTriageDepay = {
    .name = "rtptriagedepay",
    .type_name = "TriageRtpDepay",
    .long_name = "Triage RTP depayloader",
    .classification = "Codec/Depayloader/Network/RTP",
    .description = "Collects, reorders and repairs H.264 or H.265 packets; needs no jitter buffer",
    .sink_caps = "application/x-rtp",
    .src_caps = kPictureCaps,
    .properties = DepayElement::declare_properties,
    .create = create_element<DepayElement>,
};

}  // namespace triage::gst
