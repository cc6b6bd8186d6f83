// gst-launch-1.0 udpsrc port=5004 caps=application/x-rtp ! rtptriagedepay ! h264conceal !
//     avdec_h264 ! videoconvert ! autovideosink

#include <utility>

#include "core/video/conceal/concealer.hpp"
#include "gst/elements.hpp"
#include "gst/support/h264_input.hpp"
#include "gst/support/preview_meta.hpp"
#include "gst/support/stats.hpp"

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
  CapsPtr caps(gst_caps_intersect_full(beyond.get(), own.get(), GST_CAPS_INTERSECT_FIRST));
  GstCaps* filter = nullptr;
  gst_query_parse_caps(query, &filter);
  if (filter != nullptr) {
    caps.reset(gst_caps_intersect_full(filter, caps.get(), GST_CAPS_INTERSECT_FIRST));
  }
  gst_query_set_caps_result(query, caps.get());
  return true;
}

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
    concealer_ = conceal::Concealer(log());
    has_warned_ = false;
    is_first_ = true;
  }

  void stop() override { concealer_.forget_pictures(); }

  GstFlowReturn chain(BufferPtr buffer) override {
    H264Input::Batch batch = input_.push(buffer.get());
    if (GST_BUFFER_IS_DISCONT(buffer.get()) && continuity_ != Continuity::kAfterEdit) {
      continuity_ = Continuity::kAfterLoss;
    }
    return conceal(std::move(batch.units), input_.is_aligned() ? std::move(buffer) : nullptr);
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
      report_last_flow(push(concealer_.finish()));
    } else if (type == GST_EVENT_SEGMENT) {
      conceal(input_.finish(), nullptr);
      continuity_ = Continuity::kAfterEdit;
    } else if (type == GST_EVENT_FLUSH_STOP) {
      input_.flush();
      concealer_.forget_pictures();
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
                      });
  }

 private:
  // `original` is the buffer that was the one unit, if it can stand for it.
  GstFlowReturn conceal(std::vector<h264::TimedUnit> units, BufferPtr original) {
    const h264::AccessUnit preview = original ? get_preview(original.get()) : h264::AccessUnit();
    GstFlowReturn flow = GST_FLOW_OK;
    for (auto unit = units.begin(); unit != units.end() && flow == GST_FLOW_OK; ++unit) {
      const conceal::Concealed concealed = concealer_.process(
          std::move(*unit), std::exchange(continuity_, Continuity::kUnknown), preview);
      stats_.set(concealer_.stats());
      if (const auto reason = concealer_.not_covered();
          reason && !std::exchange(has_warned_, true)) {
        post_warning("the stream uses " + std::string(*reason) +
                     ", so holes inside its pictures are left to the decoder");
      }
      flow = concealed.is_unchanged && original ? push(std::exchange(original, nullptr))
                                                : push(concealed.units);
    }
    return flow;
  }

  GstFlowReturn push(const std::vector<h264::TimedUnit>& units) {
    GstFlowReturn flow = GST_FLOW_OK;
    for (auto timed = units.begin(); timed != units.end() && flow == GST_FLOW_OK; ++timed) {
      flow = push(make_unit_buffer(*timed, input_.serialise(timed->unit)));
    }
    stats_.set(concealer_.stats());
    return flow;
  }

  // What leaves has no breaks, so a decoder has no reason to drop anything.
  GstFlowReturn push(BufferPtr buffer) {
    if (const bool is_first = std::exchange(is_first_, false);
        is_first != GST_BUFFER_IS_DISCONT(buffer.get())) {
      buffer.reset(gst_buffer_make_writable(buffer.release()));
      GST_BUFFER_FLAGS(buffer.get()) ^= GST_BUFFER_FLAG_DISCONT;
    }
    return gst_pad_push(src_pad(), buffer.release());
  }

  H264Input input_;
  conceal::Concealer concealer_;
  Continuity continuity_ = Continuity::kUnknown;

  bool has_warned_ = false;
  bool is_first_ = true;
  Shared<conceal::ConcealStats> stats_;
};

}  // namespace

const ElementType kH264Conceal = {
    .name = "h264conceal",
    .type_name = "TriageH264Conceal",
    .long_name = "H.264 concealer",
    .classification = "Filter/Video",
    .description = "Fills holes and missing pictures, so that any decoder gets a legal stream",
    .sink_caps = kH264Caps,
    .src_caps =
        "video/x-h264, stream-format=(string){byte-stream, avc, avc3}, alignment=(string)au",
    .properties = ConcealElement::declare_properties,
    .create = create_element<ConcealElement>,
};

}  // namespace triage::gst
