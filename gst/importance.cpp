// gst-launch-1.0 filesrc location=clip.mp4 ! qtdemux ! h264parse ! h264importance !
//     rtptriagepay ! udpsink host=127.0.0.1 port=5004

#include <deque>
#include <utility>
#include <variant>

#include "core/video/importance/auto_estimator.hpp"
#include "core/video/importance/methods.hpp"
#include "gst/caps/refused_caps.hpp"
#include "gst/elements.hpp"
#include "gst/meta/importance_meta.hpp"
#include "gst/meta/picture_meta.hpp"
#include "gst/picture/coded_input.hpp"
#include "gst/stats/stats.hpp"
#include "gst/system/output_file.hpp"
#include "gst/system/parallel.hpp"
#include "gst/system/saved_importances.hpp"
#include "gst/timing/source_watch.hpp"

namespace triage::gst {
namespace {

using importance::Importances;
using importance::Method;

constexpr SettingRange kLookaheadRange = {"lookahead", 0, 2000, "milliseconds"};

struct ImportanceStats {
  std::uint64_t pictures = 0;
  std::uint64_t slices = 0;
  std::uint64_t stepped_down_pictures = 0;
};

// Ends a long measurement when the pipeline stops or seeks.
struct Interrupted : std::exception {};

class ImportanceElement final : public Element {
 public:
  explicit ImportanceElement(GstElement* element) : Element(element) {
    GST_PAD_SET_PROXY_CAPS(sink_pad());
    GST_PAD_SET_PROXY_CAPS(src_pad());
    for (GstPad* pad : {sink_pad(), src_pad()}) {
      let_link(pad, "video/x-h264; video/x-h265");
    }
  }

  static std::vector<GParamSpec*> declare_properties() {
    constexpr Mutable kFixed = Mutable::kWhenStopped;
    return {
        enum_property("method", "How to estimate what the loss of each slice would cost",
                      "TriageImportanceMethod", importance::method_names(), Method::kAuto, kFixed),
        integer_property(
            kLookaheadRange,
            "Milliseconds that method=macroblock holds pictures back to count their dependants", 0,
            kFixed),
        string_property("load", "An importance file to read, in place of any method", kFixed),
        string_property("save", "An importance file to write at the end of the stream", kFixed),
        stats_property("Counts of pictures and slices"),
    };
  }

  void start() override {
    kLookaheadRange.require(properties().integer("lookahead"));
    settings_.set({properties().choice<Method>("method"), properties().milliseconds("lookahead"),
                   properties().string("load"), properties().string("save")});
    input_ = {};
    counts_ = {};
    has_warned_ = lacks_decoder_ = false;
    restart();
  }

  void unblock() override { is_flushing_ = true; }

  void stop() override {
    abandon_file();
    estimator_.reset();
    held_.clear();
  }

  GstFlowReturn chain(BufferPtr buffer) override {
    if (keeps_ranks_ && held_.empty() && input_.is_aligned() && is_ranked(buffer.get())) {
      ++counts_.pictures;
      const GValue* slices = custom_meta_field(buffer.get(), kImportanceMeta, kImportanceField);
      counts_.slices += slices != nullptr ? gst_value_array_get_size(slices) : 0;
      stats_.set(counts_);
      return gst_pad_push(src_pad(), buffer.release());
    }
    CodedInput::Batch batch = input_.push(buffer.get());
    held_.emplace_back(HeldBuffer{std::move(buffer), batch.slices});
    return estimate(std::move(batch.units), Then::kGoOn);
  }

  bool sink_event(EventPtr event) override {
    const GstEventType type = GST_EVENT_TYPE(event.get());
    if (type == GST_EVENT_FLUSH_START) {
      is_flushing_ = true;
    } else if (type == GST_EVENT_FLUSH_STOP) {
      input_.flush();
      auto held = std::exchange(held_, {});
      restart();
      const bool is_handled = Element::sink_event(std::move(event));
      for (auto& item : held) {
        if (auto* kept = std::get_if<EventPtr>(&item); kept && outlives_flush(kept->get())) {
          gst_pad_push_event(src_pad(), kept->release());
        }
      }
      return is_handled;
    } else if (type == GST_EVENT_EOS) {
      report_last_flow(estimate(input_.finish(), Then::kEnd));
    } else if (type == GST_EVENT_CAPS) {
      estimate(input_.finish(), Then::kGoOn);
      set_caps(caps_of(event.get()));
    }
    if (GST_EVENT_IS_SERIALIZED(event.get()) && !held_.empty() && type != GST_EVENT_EOS) {
      held_.emplace_back(std::move(event));
      return true;
    }
    return Element::sink_event(std::move(event));
  }

  std::optional<Duration> own_latency() const override {
    const Settings settings = settings_.get();
    return settings.method == Method::kMacroblock ? settings.lookahead : Duration();
  }

  StructurePtr stats() const override {
    const ImportanceStats counts = stats_.get();
    return make_stats("application/x-triage-importance-stats",
                      {{"pictures", counts.pictures},
                       {"slices", counts.slices},
                       {"stepped-down-pictures", counts.stepped_down_pictures}});
  }

 private:
  enum class Then { kGoOn, kEnd };

  struct HeldBuffer {
    BufferPtr buffer;
    std::size_t slices = 0;
    std::optional<video::AccessUnit> unit;  // if the buffer is one
  };

  // As they were at the start.
  struct Settings {
    Method method = Method::kAuto;
    Duration lookahead{};
    std::string load;
    std::string save;
  };

  void set_caps(const GstCaps* caps) {
    const Codec before = input_.codec();
    input_.set_caps(caps);
    const Codec codec = input_.codec();
    if (!gst_caps_can_intersect(CapsPtr(gst_pad_get_pad_template_caps(sink_pad())).get(),
                                picture_caps(codec).get())) {
      throw SettingError(std::string("the input is ") + title_of(codec) +
                         ", and this element takes only " + title_of(other_than(codec)) + ": use " +
                         name_of(codec) + "importance");
    }
    if (codec != before) {
      take(estimator_->finish());
    }
    if (settings_.get().method == Method::kAuto && settings_.get().load.empty() &&
        !video::can_decode(codec)) {
      fall_back(codec);
    }
  }

  void restart() {
    is_flushing_ = is_stepped_down_ = false;
    source_.reset();
    held_.clear();
    ready_.clear();
    unsaved_.clear();
    const Settings settings = settings_.get();
    keeps_ranks_ =
        settings.method == Method::kAuto && settings.load.empty() && settings.save.empty();
    const auto runner = [this](std::size_t count, const auto& job) { run_trials(count, job); };
    estimator_ = settings.load.empty()
                     ? make_estimator(lacks_decoder_ ? Method::kHeader : settings.method,
                                      {settings.lookahead, runner})
                     : host::load_importances(settings.load);
    // After a seek the file starts again, since a spliced one would fit no stream.
    abandon_file();
    if (!settings.save.empty()) {
      file_.emplace(settings.save);
      writer_.emplace(file_->stream());
    }
  }

  void fall_back(Codec codec) {
    if (std::exchange(lacks_decoder_, true)) {
      return;
    }
    estimator_ = make_estimator(Method::kHeader, {});
    has_warned_ = true;
    post_warning(std::string("this libavcodec has no ") + title_of(codec) +
                 " decoder, so slices are ranked by their headers alone: install one that has, or "
                 "set method=header");
  }

  void abandon_file() {
    writer_.reset();
    file_.reset();
  }

  GstFlowReturn estimate(std::vector<video::TimedUnit> units, Then then) {
    try {
      for (video::TimedUnit& timed : units) {
        timed.timing.duration =
            timed.timing.duration ? timed.timing.duration : input_.frame_duration();
        add(timed);
        if (input_.is_aligned()) {
          std::get<HeldBuffer>(held_.back()).unit = std::move(timed.unit);
        }
      }
      if (then == Then::kEnd) {
        take(estimator_->finish());
      }
    } catch (const Interrupted&) {
      return GST_FLOW_FLUSHING;
    }
    if (then == Then::kEnd && writer_) {
      writer_->finish();
      file_->commit();
      abandon_file();
    }
    stats_.set(counts_);
    return push_ready();
  }

  void add(const video::TimedUnit& timed) {
    if (writer_) {
      unsaved_.push_back(timed.unit);
    }
    const auto began = std::chrono::steady_clock::now();
    take(estimator_->add(timed));
    if (auto* governed = dynamic_cast<importance::AutoEstimator*>(estimator_.get());
        governed != nullptr && source() != SourceKind::kStored) {
      counts_.stepped_down_pictures += governed->is_stepped_down() ? 1 : 0;
      if (is_stepped_down_ != governed->is_stepped_down()) {
        is_stepped_down_ = !is_stepped_down_;
        log().change(is_stepped_down_ ? "it ranks by headers, since the processor falls behind"
                                      : "it measures concealment again");
      }
      governed->note_cost(std::chrono::steady_clock::now() - began, time_for(timed));
    }
    if (const std::string reason = estimator_->fallback_reason();
        !reason.empty() && !std::exchange(has_warned_, true)) {
      post_warning("the stream uses " + reason +
                   ", so its slices are ranked by their headers alone");
    }
  }

  SourceKind source() {
    if (!source_) {
      source_ = source_kind(sink_pad());
    }
    return *source_;
  }

  Duration time_for(const video::TimedUnit& timed) {
    // A pipe that states no rate hides its backlog, so take the fastest usual camera: 60 a second.
    constexpr Duration kPipedFrame = std::chrono::microseconds(16'667);
    return timed.timing.duration.value_or(
        source() == SourceKind::kPipe ? kPipedFrame : video::Timestamper::kDefaultFrameDuration);
  }

  void take(const std::vector<Importances>& results) {
    for (const Importances& importances : results) {
      ready_.insert(ready_.end(), importances.begin(), importances.end());
      ++counts_.pictures;
      counts_.slices += importances.size();
      if (writer_) {
        writer_->add(unsaved_.front(), importances);
        unsaved_.pop_front();
      }
    }
  }

  GstFlowReturn push_ready() {
    GstFlowReturn flow = GST_FLOW_OK;
    for (; !held_.empty(); held_.pop_front()) {
      if (auto* event = std::get_if<EventPtr>(&held_.front())) {
        gst_pad_push_event(src_pad(), event->release());
        continue;
      }
      auto& [buffer, slices, unit] = std::get<HeldBuffer>(held_.front());
      if (slices > ready_.size()) {
        break;
      }
      const auto end = ready_.begin() + static_cast<std::ptrdiff_t>(slices);
      buffer.reset(gst_buffer_make_writable(buffer.release()));
      set_importances(buffer.get(), Importances(ready_.begin(), end));
      ready_.erase(ready_.begin(), end);
      if (unit) {
        attach_unit(buffer.get(), std::move(*unit), arrival_of(buffer.get()));
      }
      flow = flow == GST_FLOW_OK ? gst_pad_push(src_pad(), buffer.release()) : flow;
    }
    return flow;
  }

  void run_trials(std::size_t count, const std::function<void(std::size_t)>& job) {
    const auto post = [this](GstProgressType type, const std::string& text) {
      gst_element_post_message(element(), gst_message_new_progress(GST_OBJECT(element()), type,
                                                                   "importance", text.c_str()));
    };
    const std::string subject = " slices after picture " + std::to_string(counts_.pictures);
    post(GST_PROGRESS_TYPE_START, "measuring " + std::to_string(count) + subject);
    const auto progress = [&](std::size_t done) {
      constexpr std::size_t kSlicesAMessage = 50;  // so that progress does not flood the bus
      if (is_flushing_) {
        post(GST_PROGRESS_TYPE_CANCELED, "interrupted");
        throw Interrupted();
      }
      if (done % kSlicesAMessage == 0) {
        post(GST_PROGRESS_TYPE_CONTINUE,
             "measured " + std::to_string(done) + " of " + std::to_string(count) + subject);
      }
    };
    host::run_on_all_cores(count, job, progress);
    post(GST_PROGRESS_TYPE_COMPLETE, "measured " + std::to_string(count) + subject);
  }

  Shared<Settings> settings_;
  CodedInput input_;
  std::unique_ptr<importance::Estimator> estimator_;
  std::deque<std::variant<HeldBuffer, EventPtr>> held_;
  std::deque<Importance> ready_;  // of the held buffers' slices, in order
  std::optional<host::OutputFile> file_;
  std::optional<importance::ImportanceWriter> writer_;
  std::deque<video::AccessUnit> unsaved_;
  std::optional<SourceKind> source_;
  bool keeps_ranks_ = false;  // that triageenc has given
  bool is_stepped_down_ = false;
  bool lacks_decoder_ = false;
  bool has_warned_ = false;
  std::atomic<bool> is_flushing_ = false;
  ImportanceStats counts_;
  Shared<ImportanceStats> stats_;
};

constexpr ElementType describe_importance(const char* name, const char* type_name,
                                          const char* long_name, const char* caps) {
  return {
      .name = name,
      .type_name = type_name,
      .long_name = long_name,
      .classification = "Filter/Analyzer/Video",
      .description = "Attaches to each slice what its loss would cost",
      .sink_caps = caps,
      .src_caps = caps,
      .properties = ImportanceElement::declare_properties,
      .create = create_element<ImportanceElement>,
  };
}

}  // namespace

const ElementType kH264Importance = describe_importance("h264importance", "TriageH264Importance",
                                                        "H.264 importance estimator", kH264Caps);
const ElementType kH265Importance = describe_importance("h265importance", "TriageH265Importance",
                                                        "H.265 importance estimator", kH265Caps);
const ElementType kInnerImportance =
    describe_importance("h264importance", "TriageImportance", "Importance estimator", kCodedCaps);

}  // namespace triage::gst
