#include "tools/bridge/rtsp/mount.hpp"

#include <array>
#include <thread>
#include <utility>

#include "net/clock.hpp"
#include "tools/bridge/link/pad_writer.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

constexpr const char* kOwnerKey = "triage-owner";
// The server describes a stream only when each track has had a frame, so rare ones are left out.
constexpr Duration kLongestFrameInterval = 2s;

gst::ObjectPtr<GstElementFactory> find_payloader(const Track& track) {
  constexpr std::array kNames = {"rtph264pay", "rtph265pay", "rtpmp4gpay",
                                 "rtpopuspay", "rtppcmupay", "rtppcmapay",
                                 "rtpmpapay",  "rtpac3pay",  "rtpklvpay"};
  for (const std::string_view name : kNames) {
    gst::ObjectPtr<GstElementFactory> factory(gst_element_factory_find(name.data()));
    if (factory && (track.kind == Track::Kind::kData) == (name == "rtpklvpay") &&
        gst_element_factory_can_sink_any_caps(factory.get(), track.caps.get())) {
      return factory;
    }
  }
  return nullptr;
}

template <typename Object>
void give_to(gpointer owner, std::shared_ptr<Object> object) {
  g_object_set_data_full(G_OBJECT(owner), kOwnerKey, new std::shared_ptr<Object>(std::move(object)),
                         [](gpointer held) { delete static_cast<std::shared_ptr<Object>*>(held); });
}

void init_factory_class(gpointer factory_class, gpointer /*data*/) {
  GST_RTSP_MEDIA_FACTORY_CLASS(factory_class)->create_element = [](GstRTSPMediaFactory* factory,
                                                                   const GstRTSPUrl* /*url*/) {
    return (*static_cast<std::shared_ptr<RtspMount>*>(
                g_object_get_data(G_OBJECT(factory), kOwnerKey)))
        ->add_viewer();
  };
}

}  // namespace

struct RtspMount::Viewer {
  struct Source {
    gst::ObjectPtr<GstAppSrc> element;
    TrackPtr track;
  };

  void add(GstBin* bin, const TrackPtr& track) {
    constexpr int kFirstDynamicType = 96;
    const int number = static_cast<int>(sources.size());
    GstElement* payloader = gst_element_factory_create(find_payloader(*track).get(),
                                                       ("pay" + std::to_string(number)).c_str());
    guint type = 0;
    g_object_get(payloader, "pt", &type, nullptr);
    g_object_set(payloader, "pt", type < kFirstDynamicType ? type : kFirstDynamicType + number,
                 nullptr);
    GstAppSrc* source = make_app_source();
    gst_app_src_set_caps(source, track->caps.get());
    sources[track->name] = {gst::ObjectPtr<GstAppSrc>(GST_APP_SRC(gst_object_ref(source))), track};
    gst_bin_add_many(bin, GST_ELEMENT(source), payloader, nullptr);
    gst_element_link(GST_ELEMENT(source), payloader);
  }

  // Its SDP holds for as long as it watches, so it is sent away when a format changes.
  void write(const Frame& frame) {
    const auto found = sources.find(frame.track->name);
    if (found == sources.end()) {
      return;
    }
    auto& [source, track] = found->second;
    if (frame.is(Track::Kind::kVideo)
            ? track->codec() != frame.track->codec()
            : !gst_caps_is_equal(track->caps.get(), frame.track->caps.get())) {
      end();
    } else if (is_watching(frame, GST_ELEMENT(source.get()))) {
      push_frame(source.get(), frame,
                 *lateness - Duration(gst_element_get_base_time(GST_ELEMENT(source.get()))));
    }
  }

  // The server's sinks keep time, so each frame is stamped for about now.
  bool is_watching(const Frame& frame, GstElement* source) {
    constexpr Duration kLongestHold = 200ms;
    GstState state = GST_STATE_NULL;
    gst_element_get_state(source, &state, nullptr, 0);
    const Duration late = udp::steady_now() - frame.dts;
    if (state != GST_STATE_PLAYING) {
      lateness.reset();
    } else if (lateness ? frame.is(Track::Kind::kVideo) && *lateness - late > kLongestHold
                        : frame.is_keyframe()) {
      lateness = late;
    }
    return lateness.has_value();
  }

  void end() {
    for (const auto& [name, source] : std::exchange(sources, {})) {
      gst_app_src_end_of_stream(source.element.get());
    }
  }

  std::map<std::string, Source> sources;  // by the track's name
  std::optional<Duration> lateness;       // of the frames; nothing until a keyframe
};

bool RtspMount::takes(const Track& track) {
  return find_payloader(track) != nullptr;
}

bool RtspMount::write(const Frame& frame) {
  const std::scoped_lock lock(mutex_);
  tracks_[frame.track->name] = {frame.track, udp::steady_now()};
  changed_.notify_all();
  for (const std::shared_ptr<Viewer>& viewer : present_viewers()) {
    viewer->write(frame);
  }
  return std::exchange(has_newcomer_, false);
}

bool RtspMount::end() {
  const std::scoped_lock lock(mutex_);
  const std::vector<std::shared_ptr<Viewer>> viewers = present_viewers();
  std::ranges::for_each(viewers, &Viewer::end);
  tracks_.clear();
  return !viewers.empty();
}

bool RtspMount::wait_for_stream() {
  constexpr Duration kLongestWait = 5s;      // within the patience of players
  constexpr Duration kTimeForSound = 200ms;  // to follow the first picture
  std::unique_lock lock(mutex_);
  const auto has_video = [&] {
    return tracks_.contains("") && udp::steady_now() - tracks_[""].seen_at < kLongestWait;
  };
  if (has_video()) {
    return true;
  }
  const bool has_come = changed_.wait_for(lock, kLongestWait, has_video);
  lock.unlock();
  std::this_thread::sleep_for(has_come ? kTimeForSound : Duration());
  return has_come;
}

bool RtspMount::is_full() {
  const std::scoped_lock lock(mutex_);
  return present_viewers().size() >= kMostViewers;
}

GstElement* RtspMount::add_viewer() {
  const std::scoped_lock lock(mutex_);
  if (present_viewers().size() >= kMostViewers || !tracks_.contains("")) {
    return nullptr;
  }
  GstElement* bin = gst_bin_new(nullptr);
  const auto viewer = std::make_shared<Viewer>();
  for (const auto& [name, known] : tracks_) {
    if (name.empty() || udp::steady_now() - known.seen_at < kLongestFrameInterval) {
      viewer->add(GST_BIN(bin), known.track);
    }
  }
  viewers_.push_back(viewer);
  give_to(bin, viewer);
  has_newcomer_ = true;
  return bin;
}

std::vector<std::shared_ptr<RtspMount::Viewer>> RtspMount::present_viewers() {
  std::vector<std::shared_ptr<Viewer>> present;
  for (const std::weak_ptr<Viewer>& known : viewers_) {
    if (std::shared_ptr<Viewer> viewer = known.lock()) {
      present.push_back(std::move(viewer));
    }
  }
  viewers_.assign(present.begin(), present.end());
  return present;
}

GstRTSPMediaFactory* make_factory(const std::shared_ptr<RtspMount>& mount) {
  static const GType type = g_type_register_static_simple(
      GST_TYPE_RTSP_MEDIA_FACTORY, "TriageRtspFactory", sizeof(GstRTSPMediaFactoryClass),
      init_factory_class, sizeof(GstRTSPMediaFactory), nullptr, GTypeFlags{});
  auto* factory = GST_RTSP_MEDIA_FACTORY(g_object_new(type, nullptr));
  gst_rtsp_media_factory_set_clock(factory,
                                   gst::ObjectPtr<GstClock>(gst_system_clock_obtain()).get());
  gst_rtsp_media_factory_set_protocols(
      factory, static_cast<GstRTSPLowerTrans>(GST_RTSP_LOWER_TRANS_UDP | GST_RTSP_LOWER_TRANS_TCP));
  give_to(factory, mount);
  return factory;
}

}  // namespace triage::bridge
