#include <gst/app/gstappsrc.h>
#include <gst/video/video.h>

#include <utility>

#include "core/base/setting_error.hpp"
#include "gst/caps/track_caps.hpp"
#include "tools/bridge/link/link.hpp"
#include "tools/bridge/sides.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

// Past this much in front of a pad, the oldest goes: a second at 80 Mbit/s.
constexpr guint64 kMostQueuedBytes = 10 << 20;
constexpr guint64 kMostQueuedFrames = 1024;

class LinkOutput final : public Output {
 public:
  LinkOutput(Link& link, const Context& context, bool reencodes) : link_(link), context_(context) {
    // The schedule has timed the frames.
    g_object_set(link.element(), "sync", FALSE, nullptr);
    gst::ObjectPtr<GstPad> pad(gst_element_get_static_pad(link.element(), "sink"));
    if (reencodes) {
      GstElement* encoder = gst_element_factory_make("triageenc", nullptr);
      link.attach(encoder, pad.get());
      pad.reset(gst_element_get_static_pad(encoder, "sink"));
    }
    feeds_[""].source = feed(pad.get());
    gst_pad_add_probe(pad.get(), GST_PAD_PROBE_TYPE_EVENT_UPSTREAM, on_upstream_event, this,
                      nullptr);
    link.play();
  }
  ~LinkOutput() override { link_.stop(); }
  LinkOutput(const LinkOutput&) = delete;
  LinkOutput& operator=(const LinkOutput&) = delete;

  void expect(const TrackPtr& /*track*/) override {}

  void write(Frame frame) override {
    if (!is_carried(frame.track)) {
      return;
    }
    Feed& feed = feed_for(*frame.track);
    if (feed.source == nullptr) {
      context_.console.warn(frame.track->name + " is left out: keep to 16 tracks beside the video");
      return;
    }
    if (std::exchange(feed.track, frame.track) != frame.track) {
      gst_app_src_set_caps(feed.source, frame.track->caps.get());
    }
    gst::BufferPtr buffer = gst::make_buffer(std::move(frame.bytes));
    gst::set_timing(buffer.get(),
                    {frame.pts, frame.dts,
                     frame.duration > Duration() ? std::optional(frame.duration) : std::nullopt});
    gst_app_src_push_buffer(feed.source, buffer.release());
  }

  // The sink answers the last NACKs, and says goodbye.
  void finish() override {
    constexpr Duration kGrace = 1s;  // for the frames that are still on their way through it
    for (const auto& [name, feed] : feeds_) {
      if (feed.source != nullptr) {
        gst_app_src_end_of_stream(feed.source);
      }
    }
    link_.wait_for_end(link_.latency() + kGrace);
  }

 private:
  struct Feed {
    GstAppSrc* source = nullptr;  // the pipeline owns it
    TrackPtr track;
  };

  static GstPadProbeReturn on_upstream_event(GstPad* /*pad*/, GstPadProbeInfo* info,
                                             gpointer output) {
    if (gst_video_event_is_force_key_unit(gst_pad_probe_info_get_event(info))) {
      static_cast<LinkOutput*>(output)->context_.request_keyframe();
    }
    return GST_PAD_PROBE_OK;
  }

  // The sink would stop the whole link at caps that a strange sender has given a relay.
  bool is_carried(const TrackPtr& track) {
    const auto known = feeds_.find(track->name);
    if (track->kind == Track::Kind::kVideo ||
        (known != feeds_.end() && known->second.track == track)) {
      return true;
    }
    try {
      using transport::TrackId;
      const bool is_sound = track->kind == Track::Kind::kSound;
      gst::TrackReader({is_sound ? TrackId::Kind::kAudio : TrackId::Kind::kData})
          .set_caps(track->caps.get());
      return true;
    } catch (const SettingError&) {
      context_.console.warn(
          track->name +
          " is left out, since its caps are incomplete or too long: mend them at the sender");
      return false;
    }
  }

  Feed& feed_for(const Track& track) {
    const auto [entry, is_new] = feeds_.try_emplace(track.name);
    if (is_new) {
      const gst::ObjectPtr<GstPad> pad(
          gst_element_request_pad_simple(link_.element(), track.name.c_str()));
      entry->second.source = pad ? feed(pad.get()) : nullptr;
    }
    return entry->second;
  }

  GstAppSrc* feed(GstPad* pad) {
    auto* source = GST_APP_SRC(g_object_new(GST_TYPE_APP_SRC, "is-live", TRUE, "format",
                                            GST_FORMAT_TIME, "emit-signals", FALSE, "max-bytes",
                                            kMostQueuedBytes, "max-buffers", kMostQueuedFrames,
                                            "leaky-type", GST_APP_LEAKY_TYPE_DOWNSTREAM, nullptr));
    return link_.attach(GST_ELEMENT(source), pad) ? source : nullptr;
  }

  Link& link_;
  Context context_;
  std::map<std::string, Feed> feeds_;  // by the track's name
};

}  // namespace

std::unique_ptr<Output> open_link_output(Link& link, const Context& context, bool reencodes) {
  return std::make_unique<LinkOutput>(link, context, reencodes);
}

}  // namespace triage::bridge
