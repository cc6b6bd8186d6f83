// gst-launch-1.0 videotestsrc is-live=true ! x264enc tune=zerolatency ! h264importance !
//     rtptriagepay overhead=15 loss=5 ! udpsink host=127.0.0.1 port=5004

#include "core/endpoint/session/send_session.hpp"
#include "gst/caps/header_extensions.hpp"
#include "gst/caps/rtp_caps.hpp"
#include "gst/element/alarm.hpp"
#include "gst/elements.hpp"
#include "gst/link/sender_properties.hpp"
#include "gst/meta/link_query.hpp"
#include "gst/meta/metas.hpp"
#include "gst/picture/picture_input.hpp"
#include "gst/stats/stats.hpp"
#include "gst/timing/source_watch.hpp"
#include "gst/timing/spare_time_meter.hpp"

namespace triage::gst {
namespace {

constexpr const char* kPayTypeName = "TriageRtpPay";

// As in GStreamer's own payloaders.
constexpr guint kRandom = G_MAXUINT;
constexpr SettingRange kSequenceRange = {"seqnum-offset", -1, 65535,
                                         "a sequence number, or -1 for a random one"};

std::uint32_t given_or_random(guint value) {
  return value == kRandom ? g_random_int() : value;
}

// Draws the numbers that are not set.
transport::StreamIdentity stream_identity(const PropertyValues& values) {
  const int first_sequence = values.integer("seqnum-offset");
  kSequenceRange.require(first_sequence);
  const std::uint32_t ssrc = given_or_random(values.unsigned_integer("ssrc"));
  return {
      .media_payload_type = values.integer("pt"),
      .repair_payload_type = values.integer("repair-pt"),
      .media_ssrc = ssrc,
      .repair_ssrc = ssrc + 1,
      .first_media_sequence = static_cast<std::uint16_t>(given_or_random(first_sequence)),
      .first_repair_sequence = static_cast<std::uint16_t>(given_or_random(first_sequence)),
      .timestamp_offset = given_or_random(values.unsigned_integer("timestamp-offset")),
  };
}

// The sender's history shares the bytes, so whoever writes to the buffer gets a copy.
BufferPtr wrap_packet(wire::Packet packet) {
  auto* owned = new wire::Packet(std::move(packet));
  return BufferPtr(gst_buffer_new_wrapped_full(
      GST_MEMORY_FLAG_READONLY, const_cast<std::uint8_t*>(owned->data()), owned->size(), 0,
      owned->size(), owned, [](gpointer data) { delete static_cast<wire::Packet*>(data); }));
}

class PayElement final : public Element {
 public:
  explicit PayElement(GstElement* element)
      : Element(element),
        source_(*this, sink_pad()),
        extensions_(src_pad()),
        alarm_(*this, [this](Time now) { advance(now); }) {}

  static std::vector<GParamSpec*> declare_properties() {
    HeaderExtensions::declare_signals(
        g_type_from_name(kPayTypeName), [](GstElement * pay) -> auto& {
          return static_cast<PayElement&>(component_of(pay)).extensions_;
        });
    constexpr Mutable kFixed = Mutable::kWhenStopped;
    std::vector<GParamSpec*> specs = declare_sender_properties();
    specs.insert(
        specs.end(),
        {
            integer_property(wire::kPayloadTypeRange, "The payload type of media packets",
                             wire::kDefaultMediaPayloadType, kFixed),
            integer_property(wire::kPayloadTypeRange.named("repair-pt"),
                             "The payload type of repair packets", wire::kDefaultRepairPayloadType,
                             kFixed),
            unsigned_property("ssrc", "The SSRC of media packets (default: random)", kRandom,
                              kFixed),
            integer_property(kSequenceRange,
                             "The first media sequence number, or -1 for a random one", -1, kFixed),
            unsigned_property("timestamp-offset",
                              "The RTP timestamp at running time zero (default: random)", kRandom,
                              kFixed),
            boolean_property("auto-header-extension",
                             "Make the RTP header extensions that downstream's caps ask for", true,
                             Mutable::kWhilePlaying),
            stats_property("Counts of what was sent and discarded"),
        });
    return specs;
  }

  void start() override {
    properties().take_change();
    identity_ = stream_identity(properties());
    extension_room_ = {};
    spare_time_.reset();
    sender_.emplace(settings(), identity_, std::nullopt, log());
    input_ = {};
    input_caps_.reset();
    sets_ = {};
    metas_.reset(gst_buffer_new());
    source_.reset();
    now_ = {};
    time_shift_ = Duration::zero();
    alarm_.start();
  }

  void stop() override {
    alarm_.stop();
    sender_.reset();
  }

  void set_playing(bool playing) noexcept override { alarm_.set_playing(playing); }

  GstFlowReturn chain(BufferPtr buffer) override {
    source_.begin_buffer();
    const GstFlowReturn flow = send(input_.push(buffer.get()));
    source_.end_buffer();
    return flow;
  }

  bool sink_event(EventPtr event) override {
    switch (GST_EVENT_TYPE(event.get())) {
      case GST_EVENT_CAPS:
        send(input_.finish());
        input_.set_caps(caps_of(event.get()));
        if (!input_caps_) {
          settle_identity();
        }
        input_caps_.reset(gst_caps_ref(caps_of(event.get())));
        return announce_media();
      case GST_EVENT_SEGMENT:
        send(input_.finish());
        event = as_time_segment(std::move(event));
        break;
      case GST_EVENT_EOS:
        report_last_flow(send(input_.finish()));
        report_last_flow(push(sender_->finish(now_)));
        break;
      case GST_EVENT_FLUSH_STOP:
        // Running time starts again after a flush. The sender's time, and RTP's, must not.
        sender_->finish(now_);
        input_.flush();
        source_.reset();
        time_shift_.reset();
        break;
      default:
        break;
    }
    alarm_.observe(event.get());
    forward_to_repair(event.get());
    return gst_pad_push_event(src_pad(), event.release()) != FALSE;
  }

  bool sink_query(GstQuery* query) override {
    if (GST_QUERY_TYPE(query) == GST_QUERY_CAPS) {
      answer_caps_query(query, wanted_input().get());
      return true;
    }
    return answer_link_query(
               query,
               [this](const LinkRequest&) { return sender_settings(properties()).offer(); }) ||
           Element::sink_query(query);
  }

  // The encoding follows the input, so that those who ask before any data get a single one.
  bool src_query(GstQuery* query) override {
    if (GST_QUERY_TYPE(query) != GST_QUERY_CAPS) {
      return Element::src_query(query);
    }
    const CapsPtr offered(gst_pad_peer_query_caps(sink_pad(), nullptr));
    CapsPtr caps(gst_caps_new_empty());
    for (const Codec codec : kCodecs) {
      if (gst_caps_can_intersect(offered.get(), any_form_of(codec).get())) {
        gst_caps_append(caps.get(), media_caps_of(codec).release());
      }
    }
    answer_caps_query(query, caps.get());
    return true;
  }

  GstPad* request_pad(GstPadTemplate* pad_template, const char* /*name*/) override {
    const std::lock_guard lock(repair_mutex_);
    if (repair_pad_) {
      return nullptr;
    }
    repair_pad_.reset(
        GST_PAD(gst_object_ref_sink(gst_pad_new_from_template(pad_template, "repair"))));
    gst_pad_use_fixed_caps(repair_pad_.get());
    gst_pad_set_active(repair_pad_.get(), TRUE);
    gst_element_add_pad(element(), repair_pad_.get());
    return repair_pad_.get();
  }

  void release_pad(GstPad* pad) override {
    gst_pad_set_active(pad, FALSE);
    gst_element_remove_pad(element(), pad);
    const std::lock_guard lock(repair_mutex_);
    repair_pad_.reset();
  }

  StructurePtr stats() const override { return pay_stats(stats_.get()); }

 private:
  transport::SendSettings settings() const {
    transport::SendSettings settings = {sender_settings(properties())};
    settings.protection.trailer = extension_room_;
    settings.protection.has_spare_time = spare_time_.has_spare_time();
    return settings;
  }

  // An encoder before this element makes the codec that is wanted behind it.
  CapsPtr wanted_input() const {
    const CapsPtr wanted(gst_pad_peer_query_caps(src_pad(), nullptr));
    const auto is_wanted = [&](Codec codec) {
      return gst_caps_can_intersect(wanted.get(), media_caps_of(codec).get()) != FALSE;
    };
    if (is_wanted(Codec::kH264) == is_wanted(Codec::kH265)) {
      return CapsPtr(gst_caps_from_string(kCodedCaps));
    }
    return any_form_of(is_wanted(Codec::kH264) ? Codec::kH264 : Codec::kH265);
  }

  // Before the first packet, since the numbers of a stream cannot change.
  void settle_identity() {
    const int own_type = identity_.media_payload_type;
    identity_ = agree_on_identity(src_pad(), input_.codec(), identity_);
    if (identity_.media_payload_type == identity_.repair_payload_type &&
        !properties().is_stated("repair-pt")) {
      identity_.repair_payload_type = own_type;
      post_warning("downstream wants the payload type of repair for the media: set repair-pt=" +
                   std::to_string(own_type) + " at both ends");
    }
    sender_.emplace(settings(), identity_, std::nullopt, log());
  }

  bool announce_media() {
    gst_pad_check_reconfigure(src_pad());
    const CapsPtr caps = media_caps(src_pad(), identity_, sets_, input_.codec());
    extensions_.negotiate(caps.get(), input_caps_.get(),
                          properties().boolean("auto-header-extension"));
    return gst_pad_set_caps(src_pad(), caps.get()) != FALSE;
  }

  // Brings the caps and the settings up to date for a picture. Refused caps fail its push.
  void prepare(const RankedUnit& ranked) {
    if (sets_.add(ranked.unit) || gst_pad_needs_reconfigure(src_pad())) {
      announce_media();
    }
    metas_.reset(gst_buffer_ref(ranked.metas.get()));
    const bool has_new_load = spare_time_.note_picture(*ranked.timing.duration);
    const ByteCount room = extensions_.room(metas_.get());
    if (const bool is_resized = std::exchange(extension_room_, room) != room;
        properties().take_change() || is_resized || has_new_load) {
      sender_->configure(settings());
    }
  }

  // Moves the packets' timestamps to when a sink should send them. Returns the picture's arrival.
  Time schedule(const video::Timing& timing) {
    timing_ = timing;
    if (const std::optional<Time> stamp = running_time(alarm_.segment(), timing.dts)) {
      const Duration move = source_.depart(*stamp, *timing.duration) - *stamp;
      *timing_.dts += move;
      *timing_.pts += move;
    }
    return alarm_.arrival(*timing.dts + source_.shift());
  }

  void advance(Time running_time) {
    now_ = running_time + time_shift_.value_or(Duration());
    push(sender_->advance(now_));
  }

  GstFlowReturn send(const std::vector<RankedUnit>& units) {
    GstFlowReturn flow = GST_FLOW_OK;
    for (auto ranked = units.begin(); ranked != units.end() && flow == GST_FLOW_OK; ++ranked) {
      flow = send(*ranked);
    }
    return flow;
  }

  GstFlowReturn send(const RankedUnit& ranked) {
    prepare(ranked);
    const Time arrival = schedule(ranked.timing);
    time_shift_ = time_shift_.value_or(now_ + *timing_.duration - arrival);
    now_ = arrival + *time_shift_;
    const Time presentation = running_time(alarm_.segment(), ranked.timing.pts).value_or(arrival) +
                              *time_shift_ + source_.correction(ranked.timing);
    const GstFlowReturn flow = push(sender_->send({.units = ranked.unit.nals,
                                                   .importances = ranked.importances,
                                                   .presentation = presentation,
                                                   .duration = *timing_.duration,
                                                   .codec = ranked.unit.codec},
                                                  now_));
    for (const std::string& warning : sender_->take_warnings()) {
      post_warning(warning);
    }
    return flow;
  }

  GstFlowReturn push(std::vector<wire::Datagram> packets) {
    stats_.set(sender_->stats().sent);
    alarm_.set(sender_->deadline()
                   ? std::optional(*sender_->deadline() - time_shift_.value_or(Duration()))
                   : std::nullopt);
    const ObjectPtr<GstPad> repair = started_repair_pad();

    std::array lists = {BufferListPtr(gst_buffer_list_new()), BufferListPtr(gst_buffer_list_new())};
    for (wire::Datagram& packet : packets) {
      BufferPtr buffer = wrap_packet(std::move(packet.bytes));
      set_timing(buffer.get(), {timing_.pts, timing_.dts});
      if (packet.kind != wire::Datagram::Kind::kRepair) {
        copy_metas(metas_.get(), buffer.get());
        extensions_.write(metas_.get(), buffer.get());
      }
      gst_buffer_list_add(
          lists[repair && packet.kind == wire::Datagram::Kind::kRepair ? 1 : 0].get(),
          buffer.release());
    }
    const GstFlowReturn flow = push_list(src_pad(), std::move(lists[0]));
    // Media is of use without its repair, so only a failure of that branch stops the stream.
    const GstFlowReturn repair_flow = push_list(repair.get(), std::move(lists[1]));
    return flow == GST_FLOW_OK && repair_flow <= GST_FLOW_NOT_NEGOTIATED ? repair_flow : flow;
  }

  static GstFlowReturn push_list(GstPad* pad, BufferListPtr list) {
    return gst_buffer_list_length(list.get()) == 0 ? GST_FLOW_OK
                                                   : gst_pad_push_list(pad, list.release());
  }

  ObjectPtr<GstPad> repair_pad() {
    const std::lock_guard lock(repair_mutex_);
    return ObjectPtr<GstPad>(repair_pad_ ? GST_PAD(gst_object_ref(repair_pad_.get())) : nullptr);
  }

  // The pad may be requested at any time, so its opening events are sent when it is first needed.
  ObjectPtr<GstPad> started_repair_pad() {
    ObjectPtr<GstPad> pad = repair_pad();
    if (pad && !gst_pad_has_current_caps(pad.get())) {
      const GlibPtr<gchar> id(gst_pad_create_stream_id(pad.get(), element(), "repair"));
      gst_pad_push_event(pad.get(), gst_event_new_stream_start(id.get()));
      const CapsPtr caps = repair_caps(identity_);
      gst_pad_push_event(pad.get(), gst_event_new_caps(caps.get()));
      gst_pad_push_event(pad.get(), gst_event_new_segment(&alarm_.segment()));
    }
    return pad;
  }

  void forward_to_repair(GstEvent* event) {
    const GstEventType type = GST_EVENT_TYPE(event);
    const bool is_flush = type == GST_EVENT_FLUSH_START || type == GST_EVENT_FLUSH_STOP;
    if (is_flush || type == GST_EVENT_SEGMENT || type == GST_EVENT_EOS) {
      if (const ObjectPtr<GstPad> pad = is_flush ? repair_pad() : started_repair_pad()) {
        gst_pad_push_event(pad.get(), gst_event_ref(event));
      }
    }
  }

  SourceWatch source_;
  SpareTimeMeter spare_time_;
  PictureInput input_;
  CapsPtr input_caps_;
  video::ParameterSets sets_;
  HeaderExtensions extensions_;
  ByteCount extension_room_;  // kept free in each packet
  BufferPtr metas_;           // of the latest picture
  transport::StreamIdentity identity_;
  std::optional<transport::SendSession> sender_;
  video::Timing timing_;                // of the latest picture
  Time now_;                            // the sender's time
  std::optional<Duration> time_shift_;  // the sender's time less running time
  Shared<transport::SendStats> stats_;
  std::mutex repair_mutex_;  // taken last
  ObjectPtr<GstPad> repair_pad_;
  Alarm alarm_;
};

constexpr std::array kRepairPad = {
    OptionalPad{"repair", GST_PAD_SRC, GST_PAD_REQUEST, kRepairCaps}};

}  // namespace

const ElementType kRtpTriagePay = {
    .name = "rtptriagepay",
    .type_name = kPayTypeName,
    .long_name = "Triage RTP payloader",
    .classification = "Codec/Payloader/Network/RTP",
    .description = "Ranks, discards, packetises and protects H.264 or H.265 to fit a budget",
    .sink_caps = kCodedCaps,
    .src_caps = kMediaCaps,
    .optional_pads = kRepairPad,
    .properties = PayElement::declare_properties,
    .create = create_element<PayElement>,
};

}  // namespace triage::gst
