// gst-launch-1.0 triagesrc uri=triage://127.0.0.1:5004 ! triagedec ! videoconvert ! autovideosink

#include <gst/app/gstappsrc.h>

#include <utility>

#include "gst/caps/track_caps.hpp"
#include "gst/elements.hpp"
#include "gst/link/uri_bin.hpp"
#include "gst/picture/picture_output.hpp"
#include "gst/stats/stats.hpp"
#include "gst/tracks/track_inputs.hpp"
#include "gst/tracks/track_outputs.hpp"
#include "net/receiving_end.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;

class SourceBin final : public EndBin<udp::ReceivingEnd, source_stats> {
 public:
  explicit SourceBin(GstElement* element)
      : EndBin(element),
        source_(GST_ELEMENT(g_object_new(GST_TYPE_APP_SRC, "name", "source", "is-live", TRUE,
                                         "format", GST_FORMAT_TIME, "emit-signals", FALSE,
                                         "max-bytes", counter_of(kQueuedPictures.bytes),
                                         "max-buffers", guint64{kQueuedPictures.items},
                                         "leaky-type", GST_APP_LEAKY_TYPE_DOWNSTREAM, nullptr))) {
    assemble(source_, make_inner_element(kInnerConceal, "conceal"), "src");
    gst_pad_add_probe(GST_BASE_SRC_PAD(source_), GST_PAD_PROBE_TYPE_EVENT_UPSTREAM,
                      on_upstream_event, this, nullptr);
    tracks_.emplace(*this, GST_BASE_SRC_PAD(source_));
  }

  static std::vector<GParamSpec*> declare_properties() {
    std::vector<GParamSpec*> specs = {
        receiver_latency_property(),
        string_property("repair-server", "HOST:PORT of a repair server to ask before the sender",
                        Mutable::kWhenStopped),
        stats_property("Counts of packets by their fate, and estimates of the link"),
    };
    declare_link_properties(specs, udp::Mode::kListener);
    specs.push_back(boolean_property(
        "require-live",
        "Play only a sender that proves it is no recording; needs a passphrase and a way back",
        false, Mutable::kWhenStopped));
    return specs;
  }

  void note_change(const std::string& property) override {
    UriBin::note_change(property);
    if (property != "latency") {
      return;
    }
    const auto least = static_cast<gint64>(to_clock_time(settings().latency));
    g_object_set(source_, "min-latency", least, "max-latency", gint64{-1}, nullptr);
    if (const std::shared_ptr<udp::ReceivingEnd> end = end_.get()) {
      guard([&] { end->configure(settings()); });
    }
  }

  GstPad* request_pad(GstPadTemplate* pad_template, const char* name) override {
    return way_back_.request(pad_template, name);
  }
  void release_pad(GstPad* pad) override { way_back_.release(pad); }
  void note_parent() override { tracks_->follow_parent(); }
  void note_forced_end() override { tracks_->end(); }

  void start() override {
    udp::LinkOptions link = link_options(udp::MulticastSettings().hops);
    link.requires_live = properties().boolean("require-live") != FALSE;
    // A listener would send its keyframe at once, while nothing can be played.
    link.waits_to_call = true;
    needs_new_start_ = true;
    end_.set(nullptr);
    caps_ = {};
    decoder_.reset();
    way_back_.reset();
    end_.set(std::make_shared<udp::ReceivingEnd>(
        link, settings(), properties().string("repair-server"),
        [this](transport::ReceiveOutput output) { deliver(std::move(output)); }));
    start_stats_messages();
  }

  void unblock() override {
    stop_stats_messages();
    stop_end();
    tracks_->remove_tracks();
  }

  void stop() override { tracks_->reset(); }

  void set_playing(bool playing) noexcept override {
    way_back_.commons().anchor.lift();
    if (const std::shared_ptr<udp::ReceivingEnd> end = end_.get();
        end && playing && needs_new_start_.exchange(false)) {
      end->resume();
    }
  }

 private:
  static GstPadProbeReturn on_upstream_event(GstPad* /*pad*/, GstPadProbeInfo* info, gpointer bin) {
    GstEvent* event = gst_pad_probe_info_get_event(info);
    if (!gst_event_has_name(event, "GstForceKeyUnit")) {
      return GST_PAD_PROBE_OK;
    }
    if (const auto end = static_cast<SourceBin*>(bin)->end_.get()) {
      end->rejoin();
    }
    gst_event_unref(event);
    return GST_PAD_PROBE_HANDLED;
  }

  transport::ReceiveSettings settings() const {
    return {.latency = properties().milliseconds("latency"), .heal = heal_};
  }

  // Returns whether there is a triagedec.
  bool follow_decoder() {
    const std::optional<std::chrono::milliseconds> heal = decoder_.ask();
    const std::shared_ptr<udp::ReceivingEnd> end = end_.get();
    if (end && heal_.exchange(heal.value_or(0ms)) != heal.value_or(0ms)) {
      end->configure(settings());
    }
    return heal.has_value();
  }

  void deliver(transport::ReceiveOutput output) {
    for (transport::ReceivedFrame& frame : output.frames) {
      play(std::move(frame));
    }
    for (transport::ReceivedPicture& picture : output.pictures) {
      if (tracks_->prepare_for_picture(output.awaits_tracks)) {
        show(std::move(picture));
      }
    }
    tracks_->review(output.awaits_tracks, udp::steady_now());
  }

  // Frames take the pictures' shift, which they keep up only while there are none.
  void play(transport::ReceivedFrame received) {
    constexpr Duration kPicturePause = 1s;
    const std::optional<Time> running = clock_time();
    if (!running) {
      time_shift_.reset();
      return;
    }
    const Time now = udp::steady_now();
    if (!time_shift_ || now - shown_at_.value_or(Time()) > kPicturePause) {
      follow_clock(*running - now);
    }
    received.frame.presentation += *time_shift_;
    tracks_->push(std::move(received));
  }

  // A live source gives nothing while it is paused.
  void show(transport::ReceivedPicture picture) {
    const std::optional<Time> running = clock_time();
    if (!running) {
      log().detail("picture ", picture.timestamp, " is dropped: the element is not playing");
      time_shift_.reset();
      shown_at_.reset();
      needs_new_start_ = true;
      return;
    }
    if (picture.is_late) {
      picture.presentation += time_shift_.value_or(Duration());
      gst_pad_push_event(GST_BASE_SRC_PAD(source_),
                         make_late_event(std::move(picture), true).release());
      return;
    }
    if (!caps_.admit(picture.codec, picture.units, GST_BASE_SRC_PAD(source_), *this)) {
      return;
    }
    if (GstCaps* caps = caps_.take_news()) {
      gst_app_src_set_caps(GST_APP_SRC(source_), caps);
    }
    picture.follows_loss |= !std::exchange(shown_at_, udp::steady_now());
    follow_clock(*running - udp::steady_now());
    picture.presentation += *time_shift_;
    explain_timing(log(), picture, *running - settings().latency);
    BufferPtr buffer =
        make_picture_buffer(std::move(picture), conceal::Audience::kViewer, follow_decoder());
    gst_app_src_push_buffer(GST_APP_SRC(source_), buffer.release());
  }

  // The pipeline's clock may drift or move in steps, which must not show in the timestamps.
  void follow_clock(Duration shift) {
    constexpr Duration kJump = 100ms;      // more than an audio clock moves by in one step
    constexpr Duration kNoise = 2ms;       // between reading the one clock and the other
    constexpr int kSettlingPictures = 64;  // two seconds, so no interval changes by 2 ms or more
    const Duration error = shift - time_shift_.value_or(shift);
    if (!time_shift_ || std::chrono::abs(error) > kJump) {
      log().change("timestamps start afresh on the pipeline's clock, which has moved by ", error);
      time_shift_ = shift;
    } else if (std::chrono::abs(error) > kNoise) {
      *time_shift_ += error / kSettlingPictures;
    }
  }

  GstElement* source_;  // the bin owns it
  DecoderSearch decoder_{GST_BASE_SRC_PAD(source_)};
  std::atomic<bool> needs_new_start_ = false;
  std::atomic<std::chrono::milliseconds> heal_{};
  TrackInputs way_back_{*this, [this] { return end_.get(); }, true};
  std::optional<TrackOutputs> tracks_;  // once the `src` pad is there
  PictureCaps caps_;                    // for deliver() alone, like the next two
  std::optional<Time> shown_at_;        // the latest picture, on the steady clock
  std::optional<Duration> time_shift_;  // running time less the steady clock
};

constexpr std::array kTrackSourcePads = {
    OptionalPad{kAudioPadName, GST_PAD_SRC, GST_PAD_SOMETIMES, kAudioSourceCaps},
    OptionalPad{kDataPadName, GST_PAD_SRC, GST_PAD_SOMETIMES, "ANY"},
    OptionalPad{kReturnAudioPadName, GST_PAD_SINK, GST_PAD_REQUEST, kAudioSinkCaps},
    OptionalPad{kReturnDataPadName, GST_PAD_SINK, GST_PAD_REQUEST, "ANY"},
};

}  // namespace

const ElementType kTriageSource = {
    .name = "triagesrc",
    .type_name = "TriageSource",
    .long_name = "Triage receiver",
    .classification = "Source/Network",
    .description =
        "Receives video, sound and data from triagesink, asks for what is lost, repairs and "
        "conceals",
    .src_caps = kPictureCaps,
    .optional_pads = kTrackSourcePads,
    .uri_handler = &UriBin::kSourceHandler,
    .base = &UriBin::kBase,
    .properties = SourceBin::declare_properties,
    .create = create_element<SourceBin>,
};

}  // namespace triage::gst
