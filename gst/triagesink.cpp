// gst-launch-1.0 videotestsrc is-live=true ! x264enc tune=zerolatency !
//     triagesink uri=triage://127.0.0.1:5004

#include "core/video/importance/methods.hpp"
#include "gst/elements.hpp"
#include "gst/link/sender_properties.hpp"
#include "gst/link/uri_bin.hpp"
#include "gst/meta/link_query.hpp"
#include "gst/picture/picture_input.hpp"
#include "gst/stats/stats.hpp"
#include "gst/steering/upstream_encoder.hpp"
#include "gst/timing/source_watch.hpp"
#include "gst/timing/spare_time_meter.hpp"
#include "gst/tracks/optional_video.hpp"
#include "gst/tracks/pad_sink.hpp"
#include "gst/tracks/track_pads.hpp"
#include "net/sending_end.hpp"

namespace triage::gst {
namespace {

// At 2 Mbit/s each, they take half of a gigabit link.
constexpr int kUsualViewers = 200;
constexpr SettingRange kViewersRange = {"max-viewers", 1, 1000, "viewers"};

class SinkBin final : public EndBin<udp::SendingEnd, sink_stats> {
 public:
  explicit SinkBin(GstElement* element)
      : EndBin(element),
        importance_(make_inner_element(kInnerImportance, "importance")),
        sink_(make_pad_sink("sink")),
        tracks_(*this, [this] { return configured_end(); }),
        video_(tracks_, sink_),
        source_(*this, GST_BASE_SINK_PAD(sink_)),
        steering_(GST_BASE_SINK_PAD(sink_), rate_source()) {
    assemble(importance_, sink_, "sink");
    // After a seek, the keyframe may lie before the segment.
    gst_base_sink_set_drop_out_of_segment(GST_BASE_SINK(sink_), FALSE);
    GstAppSinkCallbacks callbacks = {.eos = on_end, .new_sample = on_sample};
    gst_app_sink_set_callbacks(GST_APP_SINK(sink_), &callbacks, this, nullptr);
    gst_pad_add_probe(GST_BASE_SINK_PAD(sink_), GST_PAD_PROBE_TYPE_EVENT_FLUSH, on_flush, this,
                      nullptr);
    gst_pad_add_probe(GST_BASE_SINK_PAD(sink_), GST_PAD_PROBE_TYPE_BUFFER, on_buffer, this,
                      nullptr);
    gst_pad_add_probe(
        GST_BASE_SINK_PAD(sink_),
        static_cast<GstPadProbeType>(GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM | GST_PAD_PROBE_TYPE_PUSH),
        on_query, this, nullptr);
  }

  static std::vector<GParamSpec*> declare_properties() {
    constexpr Mutable kLive = Mutable::kWhilePlaying;
    constexpr Mutable kFixed = Mutable::kWhenStopped;
    std::vector<GParamSpec*> specs = declare_sender_properties();
    declare_link_properties(specs, udp::Mode::kCaller);
    specs.insert(
        specs.end(),
        {
            enum_property("method", "How to estimate what each slice is worth",
                          "TriageImportanceMethod", importance::method_names(),
                          importance::Method::kAuto, kFixed),
            boolean_property("sync", "Send each buffer at its time on the clock", true, kLive),
            enum_property("arq", "How to answer NACKs", "TriageArq", transport::arq_names(),
                          transport::Arq::kAuto, kLive),
            real_property(transport::kForwardShareRange,
                          "Percent of the overhead that is spent unasked, or -1 to follow the link",
                          transport::kAutomaticShare, kLive),
            integer_property(udp::kTtlRange, "Hops that multicast packets may take",
                             udp::MulticastSettings().hops, kFixed),
            enum_property("congestion-control", "How to keep within what the link carries",
                          "TriageCongestionControl", transport::congestion_control_names(),
                          transport::SendSettings().congestion_control, kLive),
            integer_property(transport::kMinBitrateRange,
                             "The encoder is never set below this many kbit/s",
                             transport::SendSettings().min_kbit_per_second, kLive),
            integer_property(kViewersRange, "Viewers that a listener serves at one time",
                             kUsualViewers, kFixed),
            reading_property(
                "target-bitrate",
                "The kbit/s that the encoder should make now, or 0 if that is unknown"),
            stats_property("Counts of what was sent, and estimates of the link"),
        });
    return specs;
  }

  void note_change(const std::string& property) override {
    UriBin::note_change(property);
    if (property == "method") {
      g_object_set(importance_, "method", properties().choice<int>("method"), nullptr);
    } else if (property == "sync") {
      g_object_set(sink_, "sync", properties().boolean("sync"), nullptr);
      tracks_.set_sync(properties().boolean("sync") != FALSE);
    }
  }

  GstPad* request_pad(GstPadTemplate* pad_template, const char* name) override {
    return tracks_.request(pad_template, name);
  }

  void release_pad(GstPad* pad) override { tracks_.release(pad); }

  void start() override {
    properties().take_change();
    udp::LinkOptions link = link_options(properties().integer("ttl"));
    kViewersRange.require(properties().integer("max-viewers"));
    link.most_callers = properties().integer("max-viewers");
    spare_time_.reset();
    end_.set(nullptr);
    end_.set(std::make_shared<udp::SendingEnd>(link, settings(),
                                               std::bind_front(&SinkBin::play_returned, this)));
    input_ = {};
    caps_.reset();
    source_.reset();
    tracks_.reset();
    video_.reset();
    target_ = 0;
    asked_at_ = Time::min();
    start_stats_messages();
  }

  void unblock() override {
    stop_stats_messages();
    end_.get()->set_interrupted(true);
    const std::lock_guard lock(return_mutex_);
    returned_.remove_all();
  }

  void stop() override {
    steering_.release();
    stop_end();
  }

  void set_playing(bool playing) noexcept override {
    tracks_.commons().anchor.lift();
    // The sink cannot pause while it waits for the last NACKs.
    if (const auto end = end_.get()) {
      end->set_interrupted(!playing);
    }
  }

  StructurePtr stats() const override {
    StructurePtr structure = EndBin::stats();
    // Steering knows a copy of this one from a new ceiling. The session's own may be newer.
    gst_structure_set(structure.get(), "target-bitrate", G_TYPE_UINT64,
                      static_cast<guint64>(target_), nullptr);
    return structure;
  }
  int reading(const std::string& /*property*/) const override { return target_; }

 private:
  static GstFlowReturn on_sample(GstAppSink* sink, gpointer bin) {
    auto& self = *static_cast<SinkBin*>(bin);
    const SamplePtr sample(gst_app_sink_try_pull_sample(sink, 0));
    GstFlowReturn flow = GST_FLOW_ERROR;
    self.guard([&] { flow = sample ? self.take(sample.get()) : GST_FLOW_FLUSHING; });
    self.source_.end_buffer();
    return flow;
  }

  // It runs before the sink waits for the buffer's time, and moves that time.
  static GstPadProbeReturn on_buffer(GstPad* pad, GstPadProbeInfo* info, gpointer bin) {
    auto& self = *static_cast<SinkBin*>(bin);
    self.source_.begin_buffer();
    const video::Timing timing = timing_of(gst_pad_probe_info_get_buffer(info));
    const EventPtr event(gst_pad_get_sticky_event(pad, GST_EVENT_SEGMENT, 0));
    const GstSegment* segment = nullptr;
    if (event) {
      gst_event_parse_segment(event.get(), &segment);
    }
    if (segment != nullptr && segment->format == GST_FORMAT_TIME) {
      if (const auto stamp = running_time(*segment, timing.dts ? timing.dts : timing.pts)) {
        self.schedule(*stamp, timing.duration.value_or(Duration()));
      }
    }
    return GST_PAD_PROBE_OK;
  }

  static GstPadProbeReturn on_query(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer bin) {
    auto& self = *static_cast<SinkBin*>(bin);
    bool is_answered = false;
    self.guard([&] {
      is_answered = answer_link_query(gst_pad_probe_info_get_query(info),
                                      std::bind_front(&SinkBin::offer, &self));
    });
    return is_answered ? GST_PAD_PROBE_HANDLED : GST_PAD_PROBE_OK;
  }

  // On the network's thread. Sound is stamped for when it is due, and data for now.
  void play_returned(std::vector<transport::ReceivedFrame> frames) {
    const std::lock_guard lock(return_mutex_);
    const std::optional<Time> running = is_stopping() ? std::nullopt : clock_time();
    if (!running) {
      return;
    }
    const Duration shift = *running - udp::steady_now() + properties().milliseconds("latency");
    for (transport::ReceivedFrame& received : frames) {
      transport::TrackFrame& frame = received.frame;
      const bool is_due_now = !frame.format->is_sound() && !received.is_gap;
      frame.presentation = is_due_now ? *running : frame.presentation + shift;
      returned_.push(std::move(received));
    }
  }

  // On the thread of triageenc.
  LinkOffer offer(LinkRequest request) {
    const std::shared_ptr<udp::SendingEnd> end = end_.get();
    // A source that nothing holds back would lose all its pictures at once.
    request.may_skip = request.may_skip && (properties().boolean("sync") ||
                                            upstream_latency_of(GST_BASE_SINK_PAD(sink_)));
    const LinkOffer offer = end ? end->offer(request) : LinkOffer();
    offered_ = offer.target_kbit_per_second;
    asked_at_ = udp::steady_now();
    return offer;
  }

  void schedule(Time stamp, Duration duration) {
    const Duration offset = source_.depart(stamp, duration) - stamp;
    gst_base_sink_set_ts_offset(GST_BASE_SINK(sink_), offset.count());
    tracks_.commons().departure_offset = offset;
  }

  static void on_end(GstAppSink* /*sink*/, gpointer bin) {
    auto& self = *static_cast<SinkBin*>(bin);
    self.guard([&] {
      for (const RankedUnit& ranked : self.input_.finish()) {
        self.send(ranked);
      }
      self.end_.get()->finish();
    });
    self.returned_.end();
  }

  static GstPadProbeReturn on_flush(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer bin) {
    auto& self = *static_cast<SinkBin*>(bin);
    const GstEventType type = GST_EVENT_TYPE(gst_pad_probe_info_get_event(info));
    self.tracks_.commons().note_flush(type);
    if (type == GST_EVENT_FLUSH_STOP) {
      self.input_.flush();
      self.source_.reset();
    }
    return GST_PAD_PROBE_OK;
  }

  transport::SendSettings settings() const {
    transport::ProtectionSettings protection = sender_settings(properties());
    protection.has_spare_time = spare_time_.has_spare_time();
    return {
        .protection = protection,
        .arq = properties().choice<transport::Arq>("arq"),
        .forward_percent = properties().real("forward-share"),
        .congestion_control = congestion_control(),
        .min_kbit_per_second = properties().integer("min-bitrate"),
    };
  }

  transport::CongestionControl congestion_control() const {
    return properties().choice<transport::CongestionControl>("congestion-control");
  }

  RateSource rate_source() {
    return {[this](std::optional<int> ceiling) { return end_.get()->target_under(ceiling); },
            [this] { return end_.get()->skips_raw_picture(); }, udp::steady_now, log(),
            [this](const std::string& text) { post_warning(text); }};
  }

  GstFlowReturn take(GstSample* sample) {
    std::vector<RankedUnit> units;
    if (GstCaps* caps = gst_sample_get_caps(sample); caps != nullptr && caps != caps_.get()) {
      units = input_.finish();
      input_.set_caps(caps);
      caps_.reset(gst_caps_ref(caps));
    }
    segment_ = *gst_sample_get_segment(sample);
    GstBuffer* buffer = gst_sample_get_buffer(sample);
    follows_loss_ |=
        GST_BUFFER_IS_DISCONT(buffer) || GST_BUFFER_FLAG_IS_SET(buffer, GST_BUFFER_FLAG_CORRUPTED);
    std::ranges::move(input_.push(buffer), std::back_inserter(units));
    for (const RankedUnit& ranked : units) {
      // The sink has waited only for a buffer that has a time.
      const bool is_timed = segment_.format == GST_FORMAT_TIME &&
                            GST_CLOCK_TIME_IS_VALID(GST_BUFFER_DTS_OR_PTS(buffer));
      if (const GstFlowReturn flow = is_timed ? GST_FLOW_OK : wait_for(ranked);
          flow != GST_FLOW_OK) {
        return flow;
      }
      send(ranked);
    }
    return GST_FLOW_OK;
  }

  GstFlowReturn wait_for(const RankedUnit& ranked) {
    const Time due = running_time(segment_, ranked.timing.dts).value_or(Time());
    schedule(due, *ranked.timing.duration);
    return gst_base_sink_wait(GST_BASE_SINK(sink_), to_clock_time(due), nullptr);
  }

  std::shared_ptr<udp::SendingEnd> configured_end() {
    std::shared_ptr<udp::SendingEnd> end = end_.get();
    if (end && properties().take_change()) {
      end->configure(settings());
    }
    return end;
  }

  void send(const RankedUnit& ranked) {
    const std::shared_ptr<udp::SendingEnd> end = configured_end();
    // Sound would not follow a correction, and a stream that has it has true timestamps.
    const Duration correction = tracks_.is_empty() ? source_.correction(ranked.timing) : Duration();
    const Time decoding = running_time(segment_, ranked.timing.dts).value_or(Time());
    const Duration shift = tracks_.commons().anchor.shift_for(
        decoding + correction, *ranked.timing.duration, udp::steady_now());
    const Time presentation =
        running_time(segment_, ranked.timing.pts).value_or(decoding) + shift + correction;
    if (end->send(transport::SourcePicture{ranked.unit.nals,
                                           ranked.importances,
                                           presentation,
                                           *ranked.timing.duration,
                                           {},
                                           std::exchange(follows_loss_, false),
                                           false,
                                           ranked.unit.codec})) {
      steering_.ask_for_keyframe();
    }
    if (spare_time_.note_picture(*ranked.timing.duration)) {
      end->configure(settings());
    }
    review_target();
  }

  void review_target() {
    // triageenc asks before each picture, and steers itself.
    constexpr Duration kLongestInterval = std::chrono::seconds(5);
    const bool is_asked = asked_at_.load() > udp::steady_now() - kLongestInterval;
    if (congestion_control() == transport::CongestionControl::kEncoder && !is_asked) {
      steering_.follow_upstream();
    } else {
      steering_.release();
    }
    if (const int target = is_asked ? offered_.load() : steering_.target();
        target_.exchange(target) != target) {
      g_object_notify(G_OBJECT(element()), "target-bitrate");
    }
  }

  GstElement* importance_;  // the bin owns both
  GstElement* sink_;
  TrackInputs tracks_;
  OptionalVideo video_;
  std::mutex return_mutex_;  // for the next, since the end outlasts its pads
  TrackPads returned_{*this, true};
  std::atomic<int> target_ = 0;   // in kbit/s, as last announced
  std::atomic<int> offered_ = 0;  // likewise, to triageenc
  std::atomic<Time> asked_at_;

  // For the streaming thread.
  SourceWatch source_;
  UpstreamEncoder steering_;
  SpareTimeMeter spare_time_;
  bool follows_loss_ = false;  // a buffer since the latest picture has said so
  PictureInput input_;
  CapsPtr caps_;
  GstSegment segment_{};
};

constexpr std::array kTrackSinkPads = {
    OptionalPad{kAudioPadName, GST_PAD_SINK, GST_PAD_REQUEST, kAudioSinkCaps},
    OptionalPad{kDataPadName, GST_PAD_SINK, GST_PAD_REQUEST, "ANY"},
    OptionalPad{kReturnAudioPadName, GST_PAD_SRC, GST_PAD_SOMETIMES, kAudioSourceCaps},
    OptionalPad{kReturnDataPadName, GST_PAD_SRC, GST_PAD_SOMETIMES, "ANY"},
};

}  // namespace

const ElementType kTriageSink = {
    .name = "triagesink",
    .type_name = "TriageSink",
    .long_name = "Triage sender",
    .classification = "Sink/Network",
    .description =
        "Sends video, sound and data over a lossy link, and adapts to what the receiver reports",
    .sink_caps = kCodedCaps,
    .optional_pads = kTrackSinkPads,
    .uri_handler = &UriBin::kSinkHandler,
    .base = &UriBin::kBase,
    .properties = SinkBin::declare_properties,
    .create = create_element<SinkBin>,
};

}  // namespace triage::gst
