// gst-launch-1.0 triagesrc uri=triage://127.0.0.1:5004 ! triagedec ! videoconvert ! autovideosink

#include <gst/video/video.h>

#include <utility>

#include "core/video/heal/healing_decoder.hpp"
#include "core/video/heal/healing_pace.hpp"
#include "core/video/nal/sei.hpp"
#include "gst/elements.hpp"
#include "gst/meta/healing_link.hpp"
#include "gst/meta/picture_meta.hpp"
#include "gst/picture/coded_input.hpp"
#include "gst/picture/frame_output.hpp"
#include "gst/picture/pending_frames.hpp"
#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using Stopwatch = std::chrono::steady_clock;

// libavcodec warns of more.
constexpr SettingRange kThreadsRange = {"max-threads", 0, 16, "threads, or 0 for one a core"};
// Past the receiver's deadline, healing may take half of a video sink's processing deadline.
constexpr Duration kTimePastDeadline = 10ms;

class DecoderElement final : public VideoDecoder {
 public:
  explicit DecoderElement(GstElement* element)
      : VideoDecoder(element), output_(decoder()), pending_(decoder()) {}

  static std::vector<GParamSpec*> declare_properties() {
    return {
        integer_property(kHealRange,
                         "Milliseconds past display for which late repair still "
                         "heals the picture; 0 for none",
                         kDefaultHeal.count(), Mutable::kWhilePlaying),
        integer_property(kThreadsRange, "Threads for decoding, or 0 for one a core", 0,
                         Mutable::kWhenStopped),
        stats_property("Counts of pictures, and of what was healed"),
    };
  }

  void start() override {
    validate_heal(properties().milliseconds("heal"));
    kThreadsRange.require(properties().integer("max-threads"));
    input_ = {};
    pace_ = {};
    counts_ = {};
    stats_.set(counts_);
    cannot_heal_ = false;
    overflows_ = 0;
    is_latency_stale_ = true;
    frames_of_delay_.reset();
  }

  void stop() override {
    plain_.reset();
    healing_.reset();
    pending_.clear();
    output_.set_input(nullptr);
    take_late();
  }

  void set_format(GstVideoCodecState* state) override {
    input_.set_caps(state->caps);
    output_.set_input(state);
    frames_of_delay_.reset();
  }

  GstFlowReturn handle_frame(CodecFramePtr frame) override {
    if (is_latency_stale_.exchange(false)) {
      upstream_latency_ = upstream_latency_of(GST_VIDEO_DECODER_SINK_PAD(decoder()));
    }
    if (GST_VIDEO_CODEC_FRAME_IS_SYNC_POINT(frame.get())) {
      follow_source_size(frame->input_buffer);
    }
    const Deliveries* deliveries = PrivateMeta<Deliveries>::get(frame->input_buffer);
    if (!healing_ && (deliveries != nullptr || arrival_in(*frame).has_decoder) &&
        (!plain_ || GST_VIDEO_CODEC_FRAME_IS_SYNC_POINT(frame.get()))) {
      drain();
      plain_.reset();
      healing_.emplace(Duration(), options(false), log());
    }
    const GstFlowReturn flow =
        healing_ ? decode_and_heal(std::move(frame), deliveries) : decode_plainly(std::move(frame));
    stats_.set(counts_);
    return flow;
  }

  GstFlowReturn drain() override {
    const GstFlowReturn flow = show(take_held_frames());
    pending_.release_all();
    stats_.set(counts_);
    return flow;
  }

  void flush() override {
    take_held_frames();
    pending_.clear();
    take_late();
    input_.flush();
  }

  void note_allocation(GstQuery* query) override { output_.note_allocation(query); }

  bool take_sink_event(GstEvent* event) override {
    heal::DeliveryPtr late = get_late_delivery(event);
    if (!late) {
      return false;
    }
    const std::lock_guard lock(late_mutex_);
    late_.push_back(std::move(late));
    if (late_.size() > heal::HealingDecoder::kMostWaitingLate) {
      late_.pop_front();
      ++overflows_;
    }
    return true;
  }

  bool take_src_event(GstEvent* event) override {
    if (GST_EVENT_TYPE(event) == GST_EVENT_LATENCY) {
      is_latency_stale_ = true;
    }
    return false;
  }

  bool take_sink_query(GstQuery* query) override { return answer_heal(query, heal()); }

  StructurePtr stats() const override {
    const Counts counts = stats_.get();
    return make_stats(
        "application/x-triage-dec-stats",
        {
            {"pictures", counts.pictures},
            {"late-pictures", counts.healing.late_pictures},
            {"dropped-late-pictures", counts.healing.dropped_late_pictures + overflows_},
            {"heals", counts.healing.heals},
            {"abandoned-heals", counts.healing.abandoned_heals},
            {"replayed-pictures", counts.healing.replayed_pictures},
        });
  }

 private:
  struct Counts {
    std::uint64_t pictures = 0;
    heal::HealStats healing;
  };

  std::chrono::milliseconds heal() const {
    return cannot_heal_ ? 0ms : properties().milliseconds("heal");
  }

  // The last two add delay, so avdec_h264 too chooses them only where nothing is live.
  video::DecoderOptions options(bool may_delay) const {
    return {.threads = properties().integer("max-threads"),
            .has_frame_threads = may_delay && !upstream_latency_,
            .assumes_deepest_order = !upstream_latency_};
  }

  static Arrival arrival_in(const GstVideoCodecFrame& frame) {
    return arrival_of(frame.input_buffer).value_or(Arrival());
  }

  // The frames that the decoder's threads still hold are of the size before.
  void follow_source_size(GstBuffer* keyframe) {
    const std::optional<PictureSize> size = video::find_source_size(MappedBuffer(keyframe).bytes());
    if (size != output_.source_size() && plain_ && !healing_) {
      show(take_held_frames());
    }
    output_.set_source_size(size);
  }

  bool is_behind(GstVideoCodecFrame& frame) const {
    return gst_video_decoder_get_max_decode_time(decoder(), &frame) < 0;
  }

  GstFlowReturn decode_plainly(CodecFramePtr frame) {
    if (!plain_) {
      plain_.emplace(options(true));
    }
    take_late();
    const CodedInput::Batch batch = input_.push(frame->input_buffer);
    const std::uint32_t id = frame->system_frame_number;
    plain_->skip_disposable(is_behind(*frame));
    pending_.add(std::move(frame), false);
    return show(label(plain_->decode(batch.units.front().unit, id)));
  }

  GstFlowReturn decode_and_heal(CodecFramePtr frame, const Deliveries* deliveries) {
    healing_->set_heal(heal());
    healing_->skip_disposable(is_behind(*frame));
    const Stopwatch::time_point start = Stopwatch::now();
    pace_.note_idle(start - std::exchange(idle_since_, start));
    const std::optional<Stopwatch::time_point> due = due_time(*frame, start);
    if (!add_pictures(std::move(frame), deliveries)) {
      return GST_FLOW_OK;
    }
    heal_while(
        [&] { return !due || pace_.can_finish(healing_->steps_left(), *due - Stopwatch::now()); });
    const Stopwatch::time_point decoding = Stopwatch::now();
    std::vector<heal::LabelledFrame> frames = healing_->decode();
    pace_.note_decode(Stopwatch::now() - decoding);
    const Duration spent = Stopwatch::now() - start;

    const GstFlowReturn flow = show(std::move(frames));
    const Stopwatch::time_point shown = Stopwatch::now();
    const auto has_time = [&] {
      const Stopwatch::time_point now = Stopwatch::now();
      return flow == GST_FLOW_OK && (!due || pace_.can_step(spent + (now - shown), *due - now));
    };
    heal_while(has_time);
    // This work may be in vain, so it leaves the next picture ample room.
    while (due && spent + (Stopwatch::now() - shown) < pace_.interval() / 2 && has_time() &&
           healing_->prepare_step()) {
    }
    report_healing();
    idle_since_ = Stopwatch::now();
    return flow;
  }

  // Returns whether there is anything to decode.
  bool add_pictures(CodecFramePtr frame, const Deliveries* deliveries) {
    Deliveries own;
    if (deliveries == nullptr) {
      heal::Delivery delivery = arrival_in(*frame).delivery;
      delivery.received = std::move(input_.push(frame->input_buffer).units.front());
      own.pictures = {std::make_shared<const heal::Delivery>(std::move(delivery))};
    }
    const std::vector<heal::DeliveryPtr>& pictures =
        (deliveries != nullptr ? *deliveries : own).pictures;
    for (const heal::DeliveryPtr& picture : pictures) {
      const std::optional<std::uint64_t> id = frame->system_frame_number;
      healing_->add(picture, &picture == &pictures.back() ? id : std::nullopt);
    }
    const bool is_made = pictures.empty();
    pending_.add(std::move(frame), is_made);
    return !is_made;
  }

  // When the next picture must be decoded. Nothing can be late where nothing is live.
  std::optional<Stopwatch::time_point> due_time(const GstVideoCodecFrame& frame,
                                                Stopwatch::time_point now) const {
    if (!upstream_latency_) {
      return std::nullopt;
    }
    std::optional<Time> pts = to_time(frame.pts);
    if (healing_->reorder_depth() > 0 && pace_.latest_picture()) {
      pts = earliest({pts, *pace_.latest_picture() + pace_.interval()});
    }
    const std::optional<Time> shown_at = running_time(decoder()->input_segment, pts);
    const std::optional<Time> running = clock_time();
    return now + kTimePastDeadline +
           (shown_at && running ? *shown_at + *upstream_latency_ - *running : Duration());
  }

  void heal_while(const std::function<bool()>& has_time) {
    for (const heal::DeliveryPtr& late : take_late()) {
      healing_->add_late(*late);
    }
    while (healing_->steps_left() > 0 && has_time()) {
      const Stopwatch::time_point start = Stopwatch::now();
      healing_->heal_step();
      pace_.note_step(Stopwatch::now() - start);
    }
  }

  void report_healing() {
    const heal::HealStats before = std::exchange(counts_.healing, healing_->stats());
    if (counts_.healing.abandoned_heals > before.abandoned_heals) {
      // The transport takes the loss for repaired, so nothing else would ask.
      gst_pad_push_event(GST_VIDEO_DECODER_SINK_PAD(decoder()),
                         gst_video_event_new_upstream_force_key_unit(GST_CLOCK_TIME_NONE, TRUE, 0));
    }
    if (healing_->obstacle() && !cannot_heal_.exchange(true)) {
      post_warning(
          "the stream has " + std::string(*healing_->obstacle()) +
          ", so it is decoded without healing: change the encoder's settings, or set heal=0");
    }
  }

  std::deque<heal::DeliveryPtr> take_late() {
    const std::lock_guard lock(late_mutex_);
    return std::exchange(late_, {});
  }

  static std::vector<heal::LabelledFrame> label(std::vector<video::FramePtr> frames) {
    std::vector<heal::LabelledFrame> labelled;
    for (video::FramePtr& frame : frames) {
      const heal::Label label = {.id = frame->pts};
      labelled.push_back({std::move(frame), label});
    }
    return labelled;
  }

  std::vector<heal::LabelledFrame> take_held_frames() {
    if (healing_) {
      return healing_->finish();
    }
    return label(plain_ ? plain_->drain() : std::vector<video::FramePtr>());
  }

  GstFlowReturn show(std::vector<heal::LabelledFrame> frames) {
    GstFlowReturn flow = GST_FLOW_OK;
    for (auto frame = frames.begin(); frame != frames.end() && flow == GST_FLOW_OK; ++frame) {
      flow = show(*frame->frame, frame->label);
    }
    return flow;
  }

  GstFlowReturn show(const AVFrame& decoded, const heal::Label& label) {
    const int reorder_depth = healing_ ? healing_->reorder_depth() : plain_->reorder_depth();
    declare_delay(reorder_depth + (plain_ ? plain_->frames_in_threads() : 0));
    CodecFramePtr frame = pending_.take(label, reorder_depth > 0);
    ++counts_.pictures;
    if (label.pts) {
      pace_.note_picture(*label.pts);
    }
    if (!frame) {
      return label.pts ? output_.push_extra(decoded, *label.pts, pace_.interval()) : GST_FLOW_OK;
    }
    if (const GstFlowReturn flow = output_.fill(*frame, decoded); flow != GST_FLOW_OK) {
      gst_video_decoder_release_frame(decoder(), frame.release());
      return flow;
    }
    return gst_video_decoder_finish_frame(decoder(), frame.release());
  }

  void declare_delay(int frames) {
    if (std::exchange(frames_of_delay_, frames) != frames) {
      const GstClockTime delay =
          to_clock_time(frames * input_.frame_duration().value_or(pace_.interval()));
      gst_video_decoder_set_latency(decoder(), delay, delay);
    }
  }

  CodedInput input_;
  // The first is for a stream that no element of ours has delivered. At most one exists.
  std::optional<video::Decoder> plain_;
  std::optional<heal::HealingDecoder> healing_;
  heal::HealingPace pace_;
  Stopwatch::time_point idle_since_;
  FrameOutput output_;
  PendingFrames pending_;
  std::optional<Duration> upstream_latency_;  // nothing unless it is live
  std::optional<int> frames_of_delay_;
  Counts counts_;

  // These are for any thread.
  std::atomic<bool> is_latency_stale_ = true;
  std::atomic<bool> cannot_heal_ = false;
  Shared<Counts> stats_;
  std::mutex late_mutex_;                     // taken last
  std::deque<heal::DeliveryPtr> late_;        // until the next picture
  std::atomic<std::uint64_t> overflows_ = 0;  // of that, while the decoder is stalled
};

}  // namespace

const ElementType kTriageDecoder = {
    .name = "triagedec",
    .type_name = "TriageDecoder",
    .long_name = "Triage decoder",
    .classification = "Codec/Decoder/Video",
    .description =
        "Decodes H.264 and H.265, and heals errors with repair that comes after they were shown",
    .sink_caps = kAlignedCaps,
    .src_caps = kRawCaps,
    .base = &VideoDecoder::kBase,
    .properties = DecoderElement::declare_properties,
    .create = create_element<DecoderElement>,
};

}  // namespace triage::gst
