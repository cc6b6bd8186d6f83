// gst-launch-1.0 udpsrc port=5004 caps=application/x-rtp ! rtptriagedepay ! h264conceal !
//     avdec_h264 ! videoconvert ! autovideosink

#include <atomic>
#include <utility>

#include "core/video/heal/spot_check.hpp"
#include "gst/elements.hpp"
#include "gst/meta/healing_link.hpp"
#include "gst/meta/metas.hpp"
#include "gst/meta/picture_meta.hpp"
#include "gst/picture/coded_input.hpp"
#include "gst/picture/concealment_share.hpp"
#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

using Continuity = conceal::Concealer::Continuity;

// The two pads differ in alignment alone.
CapsPtr without_alignment(CapsPtr caps) {
  caps.reset(gst_caps_make_writable(caps.release()));
  for (guint index = 0; index < gst_caps_get_size(caps.get()); ++index) {
    gst_structure_remove_field(gst_caps_get_structure(caps.get(), index), "alignment");
  }
  return caps;
}

bool answer_caps(GstQuery* query, GstPad* pad, GstPad* other) {
  const CapsPtr beyond = without_alignment(CapsPtr(gst_pad_peer_query_caps(other, nullptr)));
  const CapsPtr own(gst_pad_get_pad_template_caps(pad));
  answer_caps_query(
      query,
      CapsPtr(gst_caps_intersect_full(beyond.get(), own.get(), GST_CAPS_INTERSECT_FIRST)).get());
  return true;
}

// Sends the QoS event to the first pad on each way downstream that gives out raw video.
void send_to_decoders(GstPad* source, GstEvent* qos) {
  const CapsPtr caps(gst_pad_get_current_caps(source));
  if (caps && gst_caps_get_size(caps.get()) > 0 &&
      gst_structure_has_name(gst_caps_get_structure(caps.get(), 0), "video/x-raw")) {
    gst_pad_send_event(source, gst_event_ref(qos));
  } else if (GstPad* peer = gst_pad_get_peer(source)) {
    const auto go_on = [](GstPad* next, gpointer event) -> gboolean {
      send_to_decoders(next, static_cast<GstEvent*>(event));
      return FALSE;
    };
    gst_pad_forward(peer, go_on, qos);
    gst_object_unref(peer);
  }
}

// A decoder that hears of a picture that was late by some time takes itself for too slow, and skips
// as much again. After an outage, that doubles the freeze. The late pictures are the made ones, and
// also those that the decoder held for reordering or a depayloader held unfinished, whose times
// nobody can change. So the report is put right: only what is past is to be skipped.
class OutageExcuse {
 public:
  // These two take the running time, around the work on each buffer.
  void note_arrival(std::optional<Time> now) {
    // Shorter waits are the usual ones between pictures, and twice their length hardly shows.
    constexpr Duration kLongWait = std::chrono::milliseconds(100);
    if (now && idle_since_ && *now - *idle_since_ > kLongWait) {
      excused_before_ = to_clock_time(*now);
    }
  }
  void note_idle(std::optional<Time> now) { idle_since_ = now; }

  void reset() {
    idle_since_.reset();
    excused_before_ = 0;
  }

  // For any thread. Gives the event that is to replace a QoS event, or null.
  EventPtr correct(GstEvent* qos) const {
    GstQOSType type = GST_QOS_TYPE_UNDERFLOW;
    gdouble proportion = 1;
    GstClockTimeDiff lateness = 0;
    GstClockTime time = 0;
    gst_event_parse_qos(qos, &type, &proportion, &lateness, &time);
    if (type == GST_QOS_TYPE_THROTTLE || lateness <= 0 || time >= excused_before_) {
      return nullptr;
    }
    return EventPtr(gst_event_new_qos(type, proportion, 0, time + lateness));
  }

 private:
  std::optional<Time> idle_since_;
  std::atomic<GstClockTime> excused_before_ = 0;
};

class ConcealElement final : public Element {
 public:
  explicit ConcealElement(GstElement* element) : Element(element) {
    // A decoder's caps name sizes and rates, which a depayloader's need not.
    GST_PAD_SET_ACCEPT_TEMPLATE(sink_pad());
  }

  static std::vector<GParamSpec*> declare_properties() {
    return {stats_property("Counts of what was concealed")};
  }

  void start() override {
    input_ = {};
    concealer_ = heal::SpotCheckConcealer(log());
    decoder_.reset();
    has_warned_ = has_warned_of_stall_ = false;
    is_first_ = true;
    is_live_ = keeps_time_ = false;
    excuse_.reset();
    relay_ = {};
  }

  void stop() override { concealer_.forget_pictures(); }

  GstFlowReturn chain(BufferPtr buffer) override {
    CodedInput::Batch batch = input_.push(buffer.get());
    Arrival arrival =
        input_.is_aligned() ? arrival_of(buffer.get()).value_or(Arrival()) : Arrival();
    arrival.is_whole &= batch.is_untouched;
    if (GST_BUFFER_IS_DISCONT(buffer.get()) && continuity_ != Continuity::kAfterEdit) {
      continuity_ = Continuity::kAfterLoss;
    }
    const bool is_viewed = is_live_ && keeps_time_;
    audience_ = is_viewed ? conceal::Audience::kViewer : conceal::Audience::kRecorder;
    relay_.note_buffer(input_.is_aligned() ? buffer.get() : nullptr,
                       arrival.has_decoder || decoder_.ask());
    excuse_.note_arrival(is_viewed ? running_time() : std::nullopt);
    const GstFlowReturn flow =
        conceal(std::move(batch.units), input_.is_aligned() ? std::move(buffer) : nullptr, arrival);
    excuse_.note_idle(is_viewed ? running_time() : std::nullopt);
    return flow;
  }

  bool src_event(EventPtr event) override {
    if (GST_EVENT_TYPE(event.get()) == GST_EVENT_LATENCY) {
      // A pipeline has a latency only if one of its sinks keeps time.
      GstClockTime latency = 0;
      gst_event_parse_latency(event.get(), &latency);
      is_live_ = upstream_latency().has_value();
      keeps_time_ = latency > 0;
    } else if (GST_EVENT_TYPE(event.get()) == GST_EVENT_QOS) {
      // A sink with sync=false may report too, but always that it is right on time.
      GstClockTimeDiff lateness = 0;
      gst_event_parse_qos(event.get(), nullptr, nullptr, &lateness, nullptr);
      keeps_time_ = keeps_time_ || lateness != 0;
      if (const EventPtr corrected = excuse_.correct(event.get())) {
        // Each decoder hands it on to this pad, and so it goes upstream.
        send_to_decoders(src_pad(), corrected.get());
        return true;
      }
    }
    return Element::src_event(std::move(event));
  }

  bool sink_event(EventPtr event) override {
    const GstEventType type = GST_EVENT_TYPE(event.get());
    if (type == GST_EVENT_CAPS) {
      conceal(input_.finish(), nullptr);
      input_.set_caps(caps_of(event.get()));
      const CapsPtr caps(gst_caps_copy(caps_of(event.get())));
      gst_caps_set_simple(caps.get(), "alignment", G_TYPE_STRING, "au", nullptr);
      return gst_pad_set_caps(src_pad(), caps.get()) != FALSE;
    }
    if (type == GST_EVENT_EOS) {
      report_last_flow(conceal(input_.finish(), nullptr));
      report_last_flow(push(concealer_.finish(), nullptr, false));
      warn();
    } else if (type == GST_EVENT_SEGMENT) {
      conceal(input_.finish(), nullptr);
      continuity_ = Continuity::kAfterEdit;
    } else if (type == GST_EVENT_FLUSH_STOP) {
      input_.flush();
      concealer_.forget_pictures();
      excuse_.reset();
      relay_ = {};
      is_first_ = true;
    }
    return Element::sink_event(std::move(event));
  }

  bool sink_query(GstQuery* query) override {
    return GST_QUERY_TYPE(query) == GST_QUERY_CAPS ? answer_caps(query, sink_pad(), src_pad())
                                                   : Element::sink_query(query);
  }

  bool src_query(GstQuery* query) override {
    return GST_QUERY_TYPE(query) == GST_QUERY_CAPS ? answer_caps(query, src_pad(), sink_pad())
                                                   : Element::src_query(query);
  }

  StructurePtr stats() const override {
    const conceal::ConcealStats counts = stats_.get();
    return make_stats("application/x-triage-conceal-stats",
                      {
                          {"pictures", counts.pictures},
                          {"mended-pictures", counts.mended_pictures},
                          {"made-pictures", counts.made_pictures},
                          {"concealed-macroblocks", counts.concealed_macroblocks},
                          {"salvaged-slices", counts.salvaged_slices},
                          {"dropped-slices", counts.dropped_slices},
                          {"dropped-parameter-sets", counts.dropped_parameter_sets},
                      });
  }

 private:
  std::optional<Time> running_time() const {
    return to_time(gst_element_get_current_running_time(element()));
  }

  void warn() {
    if (const auto reason = concealer_.concealer().not_covered();
        reason && !std::exchange(has_warned_, true)) {
      post_warning("the stream uses " + std::string(*reason) + ", so " +
                   (input_.codec() == Codec::kH264 ? "holes inside its pictures" : "its losses") +
                   " are left to the decoder");
    }
    if (const auto advice = concealer_.concealer().stall_advice();
        advice && !std::exchange(has_warned_of_stall_, true)) {
      post_warning("nothing can play, since " + *advice);
    }
  }

  // `original` is the buffer that was the one unit, if it can stand for it.
  GstFlowReturn conceal(std::vector<video::TimedUnit> units, BufferPtr original,
                        const Arrival& arrival = {}) {
    GstFlowReturn flow = GST_FLOW_OK;
    for (auto unit = units.begin(); unit != units.end() && flow == GST_FLOW_OK; ++unit) {
      heal::Delivery picture = arrival.delivery;
      picture.received = std::move(*unit);
      picture.continuity = std::exchange(continuity_, Continuity::kUnknown);
      picture.audience = audience_;
      // Only our own receivers tell which pictures need no reading.
      picture.is_hurried = share_.begin() && arrival.is_known;
      const auto [reading, delivery, concealed] =
          concealer_.process(std::move(picture), arrival.is_whole);
      if (reading == conceal::Reading::kMacroblocks || concealed.made > 0) {
        share_.pay();
      }
      relay_.note(delivery);
      stats_.set(concealer_.concealer().stats());
      warn();
      flow = concealed.is_unchanged && original ? push(std::exchange(original, nullptr), true)
                                                : push(concealed.units, original.get(), true);
    }
    return flow;
  }

  // With `ends_input`, the last unit is what became of the input, and keeps the metas of
  // `original`.
  GstFlowReturn push(const std::vector<video::TimedUnit>& units, GstBuffer* original,
                     bool ends_input) {
    GstFlowReturn flow = GST_FLOW_OK;
    for (auto timed = units.begin(); timed != units.end() && flow == GST_FLOW_OK; ++timed) {
      BufferPtr buffer = make_unit_buffer(*timed, input_.serialise(timed->unit));
      if (original != nullptr && timed + 1 == units.end()) {
        copy_metas(original, buffer.get());
      }
      flow = push(std::move(buffer), ends_input && timed + 1 == units.end());
    }
    stats_.set(concealer_.concealer().stats());
    return flow;
  }

  // What leaves has no breaks, so a decoder has no reason to drop anything.
  GstFlowReturn push(BufferPtr buffer, bool ends_input) {
    relay_.mark(buffer, ends_input);
    if (const bool is_first = std::exchange(is_first_, false);
        is_first != GST_BUFFER_IS_DISCONT(buffer.get())) {
      buffer.reset(gst_buffer_make_writable(buffer.release()));
      GST_BUFFER_FLAGS(buffer.get()) ^= GST_BUFFER_FLAG_DISCONT;
    }
    return gst_pad_push(src_pad(), buffer.release());
  }

  CodedInput input_;
  heal::SpotCheckConcealer concealer_;
  ConcealmentShare share_;
  conceal::Audience audience_ = conceal::Audience::kRecorder;
  Continuity continuity_ = Continuity::kUnknown;

  std::atomic<bool> is_live_ = false;
  std::atomic<bool> keeps_time_ = false;  // a sink does
  OutageExcuse excuse_;
  DecoderSearch decoder_{src_pad()};
  DeliveryRelay relay_;

  bool has_warned_ = false;
  bool has_warned_of_stall_ = false;
  bool is_first_ = true;
  Shared<conceal::ConcealStats> stats_;
};

constexpr ElementType describe_conceal(const char* name, const char* type_name,
                                       const char* long_name, const char* sink_caps,
                                       const char* src_caps) {
  return {
      .name = name,
      .type_name = type_name,
      .long_name = long_name,
      .classification = "Filter/Video",
      .description = "Fills holes and missing pictures, so that any decoder gets a legal stream",
      .sink_caps = sink_caps,
      .src_caps = src_caps,
      .properties = ConcealElement::declare_properties,
      .create = create_element<ConcealElement>,
  };
}

}  // namespace

const ElementType kH264Conceal =
    describe_conceal("h264conceal", "TriageH264Conceal", "H.264 concealer", kH264Caps,
                     TRIAGE_H264_FORMS TRIAGE_WHOLE_PICTURES);
const ElementType kH265Conceal =
    describe_conceal("h265conceal", "TriageH265Conceal", "H.265 concealer", kH265Caps,
                     TRIAGE_H265_FORMS TRIAGE_WHOLE_PICTURES);
const ElementType kInnerConceal =
    describe_conceal("h264conceal", "TriageConceal", "Concealer", kCodedCaps, kAlignedCaps);

}  // namespace triage::gst
