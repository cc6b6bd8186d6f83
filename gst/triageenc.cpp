// gst-launch-1.0 videotestsrc is-live=true ! triageenc ! triagesink uri=triage://127.0.0.1:5004

#include <set>

#include "gst/caps/video_caps.hpp"
#include "gst/elements.hpp"
#include "gst/encode/camera_input.hpp"
#include "gst/meta/link_query.hpp"
#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

constexpr SettingRange kBitrateRange = {"bitrate", 0, 999'999,
                                        "kbit/s, or 0 for a rate that suits the source"};

class EncoderBin final : public Element {
 public:
  explicit EncoderBin(GstElement* element) : Element(element), output_(src_pad()) {}

  static constexpr ElementBase kBase = {gst_bin_get_type, [](GstElementClass*) {}};

  static std::vector<GParamSpec*> declare_properties() {
    return {
        integer_property(kBitrateRange,
                         "The most kbit/s to encode at, or 0 for a rate that suits the source", 0,
                         Mutable::kWhilePlaying),
        string_property("encoder", "The encoder element to use; by default the best that works",
                        Mutable::kWhenStopped),
        enum_property("prefer", "What to keep when the link is narrow", "TriagePreference",
                      encode::preference_names(), encode::Preference::kBalanced,
                      Mutable::kWhilePlaying),
        stats_property("The encoder, the present format and why it was chosen, and counts"),
    };
  }

  void start() override {
    kBitrateRange.require(properties().integer("bitrate"));
    encoder_.emplace(*this, output_, properties().string("encoder"));
    output_.reset();
    gst_segment_init(&segment_, GST_FORMAT_TIME);
    keyframe_times_.set({});
    is_encoding_ = false;
    readings_.set({});
  }

  void stop() override {
    camera_.reset();
    encoder_.reset();
  }

  GstFlowReturn chain(BufferPtr buffer) override {
    const video::Timing timing = timing_of(buffer.get());
    if (is_keyframe_due(running_time(segment_, timing.pts))) {
      encoder_->request_keyframe();
    }
    const std::uint64_t skipped = encoder_->status().counts.skipped_pictures;
    if (camera_) {
      camera_->push(buffer.get(), wishes());
    } else {
      encoder_->encode(std::move(buffer), wishes(), std::bind_front(ask_link, src_pad()));
    }
    publish();
    // Only the sink holds such a source back, and it waits for a gap as it does for a picture.
    if (!is_live_ && timing.pts && encoder_->status().counts.skipped_pictures > skipped) {
      output_.push(EventPtr(gst_event_new_gap(to_clock_time(*timing.pts), GST_CLOCK_TIME_NONE)));
    }
    return output_.flow();
  }

  bool sink_event(EventPtr event) override {
    switch (GST_EVENT_TYPE(event.get())) {
      case GST_EVENT_CAPS:
        set_caps(caps_of(event.get()));
        return true;
      case GST_EVENT_SEGMENT:
        if (encoder_->holds_pictures()) {
          encoder_->finish();
        }
        gst_event_copy_segment(event.get(), &segment_);
        break;
      case GST_EVENT_EOS:
        finish();
        publish_counts();
        report_last_flow(output_.flow());
        break;
      case GST_EVENT_FLUSH_STOP:
        flush();
        return Element::sink_event(std::move(event));
      default:
        note_keyframe_request(event.get());
    }
    return GST_EVENT_IS_SERIALIZED(event.get()) ? output_.push(std::move(event))
                                                : Element::sink_event(std::move(event));
  }

  // While a camera's stream passes, a request for a keyframe is the camera's to answer.
  bool src_event(EventPtr event) override {
    return (note_keyframe_request(event.get()) && is_encoding_) ||
           Element::src_event(std::move(event));
  }

  bool sink_query(GstQuery* query) override {
    if (GST_QUERY_TYPE(query) == GST_QUERY_CAPS) {
      answer_caps(query);
    } else if (GST_QUERY_TYPE(query) == GST_QUERY_ALLOCATION) {
      gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
    } else {
      return Element::sink_query(query);
    }
    return true;
  }

  StructurePtr stats() const override {
    const Readings readings = readings_.get();
    const encode::Status& status = readings.format;
    StructurePtr structure =
        make_stats("application/x-triage-enc-stats",
                   {{"encoded-pictures", readings.counts.encoded_pictures},
                    {"passed-pictures", readings.passed_pictures},
                    {"skipped-pictures", readings.counts.skipped_pictures},
                    {"keyframes", readings.counts.keyframes},
                    {"width", static_cast<guint64>(status.size.width)},
                    {"height", static_cast<guint64>(status.size.height)},
                    {"bitrate", static_cast<guint64>(status.kbit_per_second)}});
    gst_structure_set(structure.get(), "framerate", G_TYPE_DOUBLE, status.pictures_a_second,
                      "encoder", G_TYPE_STRING, readings.encoder.c_str(), "reason", G_TYPE_STRING,
                      encode::name_of(status.reason), nullptr);
    return structure;
  }

 private:
  struct Readings {
    encode::Status format;
    std::string encoder;
    RawEncoder::Counts counts;
    std::uint64_t passed_pictures = 0;
  };

  encode::Wishes wishes() const {
    return {properties().integer("bitrate"), properties().choice<encode::Preference>("prefer")};
  }

  // Pictures in a device's memory are taken only where the encoder is that device's.
  void answer_caps(GstQuery* query) const {
    std::string text = "video/x-raw; " + std::string(kCodedCaps);
    if (const char* memory = device_memory_of(properties().string("encoder"))) {
      text = "video/x-raw(" + std::string(memory) + "); " + text;
    }
    answer_caps_query(query, CapsPtr(gst_caps_from_string(text.c_str())).get());
  }

  void set_caps(const GstCaps* caps) {
    is_live_ = upstream_latency_of(sink_pad()).has_value();
    const bool is_raw = gst_structure_has_name(gst_caps_get_structure(caps, 0), "video/x-raw");
    if (camera_ ? codec_in(caps) != camera_->codec() : !is_raw) {
      finish();
      encoder_->end_stream();
      camera_.reset();
    }
    if (is_raw) {
      encoder_->choose_codec(Codec::kH264);
      encoder_->set_caps(caps, is_live_);
      return;
    }
    if (!camera_) {
      camera_.emplace(*this, *encoder_, output_);
    }
    camera_->set_caps(caps, is_live_, wishes());
  }

  void finish() { camera_ ? camera_->finish(wishes()) : encoder_->finish(); }

  void flush() {
    if (camera_) {
      camera_->flush();
    }
    if (encoder_) {
      encoder_->abandon();
    }
    output_.reset();
    keyframe_times_.set({});
  }

  // A recorder that cuts files asks ahead, for a running time. Returns whether it is a request.
  bool note_keyframe_request(GstEvent* event) {
    constexpr std::size_t kMostRequests = 64;
    GstClockTime time = GST_CLOCK_TIME_NONE;
    if (!gst_video_event_is_force_key_unit(event)) {
      return false;
    }
    gst_video_event_parse_upstream_force_key_unit(event, &time, nullptr, nullptr);
    keyframe_times_.change([time](std::set<Time>& times) {
      times.insert(to_time(time).value_or(Time::min()));
      if (times.size() > kMostRequests) {
        times.erase(std::prev(times.end()));
      }
    });
    return true;
  }

  bool is_keyframe_due(std::optional<Time> now) {
    std::size_t due = 0;
    keyframe_times_.change([&](std::set<Time>& times) {
      due = std::erase_if(times, [now](Time time) { return !now || time <= *now; });
    });
    return due > 0;
  }

  void publish() {
    is_encoding_ = !camera_ || !camera_->passes();
    const RawEncoder::Status status = encoder_->status();
    encode::Status format = is_encoding_ ? status.policy : camera_->status();
    if (camera_ && format.reason == encode::Reason::kSource) {
      format.reason = encode::Reason::kLink;
    }
    readings_.change([&](Readings& readings) {
      readings.format = format;
      readings.encoder = is_encoding_ ? status.encoder : "";
    });
    publish_counts();
  }

  void publish_counts() {
    readings_.change([this](Readings& readings) {
      readings.counts = encoder_->status().counts;
      readings.passed_pictures = camera_ ? camera_->passed_pictures() : readings.passed_pictures;
    });
  }

  // For the streaming thread.
  CodedOutput output_;
  std::optional<RawEncoder> encoder_;  // from PAUSED on
  std::optional<CameraInput> camera_;  // while the input is coded
  GstSegment segment_{};
  bool is_live_ = false;

  std::atomic<bool> is_encoding_ = false;
  Shared<std::set<Time>> keyframe_times_;
  Shared<Readings> readings_;
};

}  // namespace

const ElementType kTriageEncoder = {
    .name = "triageenc",
    .type_name = "TriageEncoder",
    .long_name = "Triage encoder",
    .classification = "Codec/Encoder/Video",
    .description = "Encodes any camera's video to fit the link, with the machine's own encoder",
    .sink_caps = "video/x-raw(ANY); " TRIAGE_H264_FORMS TRIAGE_ANY_ALIGNMENT
                 "; " TRIAGE_H265_FORMS TRIAGE_ANY_ALIGNMENT,
    .src_caps = kPictureCaps,
    .base = &EncoderBin::kBase,
    .properties = EncoderBin::declare_properties,
    .create = create_element<EncoderBin>,
};

}  // namespace triage::gst
