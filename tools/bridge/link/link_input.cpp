#include <gst/app/gstappsink.h>
#include <gst/video/video.h>

#include <list>

#include "net/clock.hpp"
#include "tools/bridge/link/link.hpp"
#include "tools/bridge/sides.hpp"
#include "tools/bridge/timing/decoding_times.hpp"
#include "tools/bridge/timing/sleep.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

// Takes what one pad of triagesrc gives, on that pad's thread.
class PadReader {
 public:
  PadReader(Link& link, GstPad* pad, Schedule& schedule)
      : name_(GST_PAD_NAME(pad)), latency_(link.latency()), schedule_(schedule) {
    auto* sink = GST_APP_SINK(g_object_new(GST_TYPE_APP_SINK, "sync", FALSE, "async", FALSE,
                                           "enable-last-sample", FALSE, nullptr));
    GstAppSinkCallbacks callbacks = {.new_sample = on_sample};
    gst_app_sink_set_callbacks(sink, &callbacks, this, nullptr);
    if (name_ == "src") {
      const gst::CapsPtr caps(gst_caps_from_string(gst::kPictureCaps));
      gst_app_sink_set_caps(sink, caps.get());
    }
    link.attach(GST_ELEMENT(sink), pad);
  }

 private:
  static GstFlowReturn on_sample(GstAppSink* sink, gpointer reader) {
    try {
      if (const gst::SamplePtr sample{gst_app_sink_try_pull_sample(sink, 0)}) {
        static_cast<PadReader*>(reader)->take(sample.get());
      }
      return GST_FLOW_OK;
    } catch (const std::exception& error) {
      GST_ELEMENT_ERROR(sink, STREAM, FAILED, ("%s", error.what()), (nullptr));
      return GST_FLOW_ERROR;
    }
  }

  void take(GstSample* sample) {
    GstBuffer* buffer = gst_sample_get_buffer(sample);
    const video::Timing timing = gst::timing_of(buffer);
    const Time now = udp::steady_now();
    const Time pts = gst::running_time(*gst_sample_get_segment(sample), timing.pts).value_or(now);
    follow_caps(gst_sample_get_caps(sample));
    Frame frame = {track_, to_bytes(gst::MappedBuffer(buffer).bytes()), pts, pts,
                   timing.duration.value_or(Duration())};
    if (frame.is(Track::Kind::kVideo)) {
      const video::AccessUnit unit = video::read_annex_b(frame.bytes, track_->codec());
      const video::Outline outline = reader_.read(unit);
      frame.dts = decoding_times_.next(outline, pts);
      frame.is_key = video::is_keyframe(unit) || outline.recovery_frames;
      sift_stale(frame, video::has_idr(unit), now);
    }
    // Frames leave at their own pace, and not at the pace of their repair. A stray time must not
    // hold up those behind it.
    constexpr Duration kEarliest = 1s;  // triagesrc itself gives way at 350 ms
    const Time due = std::clamp(frame.dts + latency_, now, now + latency_ + kEarliest);
    schedule_.push(std::move(frame), std::max(due, held_until_));
  }

  // When a sender returns, concealment fills its absence with a burst of pictures whose time is
  // long past, which throws players off their clock. If an IDR picture follows, nothing needs them.
  void sift_stale(const Frame& picture, bool is_idr, Time now) {
    constexpr Duration kStale = 1s;     // past the latency; players absorb a shorter burst
    constexpr Duration kGrace = 200ms;  // for the rest of the burst to come
    if (is_idr && now < held_until_) {
      schedule_.clear_pictures();
    } else if (!is_idr && now - picture.dts > latency_ + kStale && now >= held_until_) {
      held_until_ = now + kGrace;
    }
  }

  void follow_caps(GstCaps* caps) {
    if (caps == nullptr || gst_caps_get_size(caps) == 0) {
      throw std::runtime_error(name_ + " has no caps");
    }
    if (track_ && (track_->caps.get() == caps || gst_caps_is_equal(track_->caps.get(), caps))) {
      return;
    }
    Track track = {.caps = gst::CapsPtr(gst_caps_ref(caps))};
    if (name_ != "src") {
      track.kind = name_.starts_with("audio") ? Track::Kind::kSound : Track::Kind::kData;
      track.name = name_;
    }
    track_ = std::make_shared<Track>(std::move(track));
  }

  std::string name_;
  Duration latency_;
  Schedule& schedule_;
  TrackPtr track_;
  video::OutlineReader reader_;
  DecodingTimes decoding_times_;
  Time held_until_;
};

class LinkInput final : public Input {
 public:
  LinkInput(Link& link, Schedule& schedule)
      : link_(link),
        schedule_(schedule),
        video_(gst_element_get_static_pad(link.element(), "src")) {
    readers_.emplace_back(link, video_.get(), schedule);
    g_signal_connect(link.element(), "pad-added", G_CALLBACK(on_pad), this);
    link.play();
  }
  ~LinkInput() override { link_.stop(); }
  LinkInput(const LinkInput&) = delete;
  LinkInput& operator=(const LinkInput&) = delete;

  void run(const std::stop_token& stop) override {
    while (!stop.stop_requested()) {
      sleep_for(1h, stop);
    }
  }

  void request_keyframe() override {
    gst_pad_send_event(video_.get(),
                       gst_video_event_new_upstream_force_key_unit(GST_CLOCK_TIME_NONE, TRUE, 0));
  }

 private:
  static void on_pad(GstElement* /*source*/, GstPad* pad, gpointer input) {
    auto& self = *static_cast<LinkInput*>(input);
    const std::scoped_lock lock(self.mutex_);
    self.readers_.emplace_back(self.link_, pad, self.schedule_);
  }

  Link& link_;
  Schedule& schedule_;
  gst::ObjectPtr<GstPad> video_;
  std::mutex mutex_;  // for the next
  std::list<PadReader> readers_;
};

}  // namespace

std::unique_ptr<Input> open_link_input(Link& link, const Context& context) {
  return std::make_unique<LinkInput>(link, context.schedule);
}

}  // namespace triage::bridge
