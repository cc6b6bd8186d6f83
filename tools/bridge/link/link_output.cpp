#include <gst/video/video.h>

#include "tools/bridge/data_port.hpp"
#include "tools/bridge/link/audience.hpp"
#include "tools/bridge/link/pad_reader.hpp"
#include "tools/bridge/link/pad_writer.hpp"

namespace triage::bridge {
namespace {

class LinkOutput final : public Output {
 public:
  LinkOutput(Endpoint endpoint, OutputContext context)
      : endpoint_(std::move(endpoint)), context_(std::move(context)) {
    start();
  }
  ~LinkOutput() override { link_->stop(); }
  LinkOutput(const LinkOutput&) = delete;
  LinkOutput& operator=(const LinkOutput&) = delete;

  void write(Frame frame) override {
    link_->check();
    if (is_screened_ && frame.is(Track::Kind::kVideo) &&
        audience_.change_to(frame.track->stream_id)) {
      link_->stop();
      start();
    }
    writers_->write(std::move(frame));
  }

  void idle() override { link_->check(); }

  // The sink answers the last NACKs, and says goodbye.
  void finish() override {
    constexpr Duration kGrace = std::chrono::seconds(1);  // for the frames that are still in it
    writers_->end();
    link_->wait_for_end(link_->latency() + kGrace);
  }

  std::shared_ptr<const Link> link() const override { return link_; }

 private:
  void start() {
    link_ = std::make_shared<Link>(Side::kOut, endpoint_, context_.link, context_.console);
    readers_.emplace(*link_, context_.take_returned);
    writers_.emplace(*link_, context_.console);
    // The schedule has timed the frames.
    g_object_set(link_->element(), "sync", FALSE, nullptr);
    gst::ObjectPtr<GstPad> pad(gst_element_get_static_pad(link_->element(), "sink"));
    if (context_.reencodes) {
      GstElement* encoder = gst_element_factory_make("triageenc", nullptr);
      link_->attach(encoder, pad.get());
      pad.reset(gst_element_get_static_pad(encoder, "sink"));
    }
    writers_->add_video(pad.get());
    gst_pad_add_probe(pad.get(), GST_PAD_PROBE_TYPE_EVENT_UPSTREAM, on_upstream_event, this,
                      nullptr);
    for (std::size_t port = 0; port < context_.link.data_ports; ++port) {
      writers_->open(DataPort::track_of(port));
    }
    is_screened_ = link_->is_listener() && link_->stream_id().empty();
    if (is_screened_) {
      g_signal_connect(link_->element(), "accept-caller", G_CALLBACK(on_caller), this);
    }
    // A sink that starts with a track's pad does not hold the sound up until the first picture.
    const gst::ObjectPtr<GstPad> spare(gst_element_request_pad_simple(link_->element(), "audio_0"));
    link_->play();
    gst_element_release_request_pad(link_->element(), spare.get());
  }

  static GstPadProbeReturn on_upstream_event(GstPad* /*pad*/, GstPadProbeInfo* info,
                                             gpointer output) {
    if (gst_video_event_is_force_key_unit(gst_pad_probe_info_get_event(info))) {
      static_cast<LinkOutput*>(output)->context_.request_keyframe();
    }
    return GST_PAD_PROBE_OK;
  }

  static gboolean on_caller(GstElement* /*sink*/, const char* /*address*/, const char* stream_id,
                            gpointer output) {
    auto& self = *static_cast<LinkOutput*>(output);
    const bool is_admitted = self.audience_.admits(stream_id);
    if (!is_admitted) {
      self.context_.console.warn(
          "OUT: a viewer is refused, since it names another stream than the sender has: give it "
          "the "
          "sender's stream-id, or use gst-triage serve for several streams");
    }
    return is_admitted;
  }

  Endpoint endpoint_;
  OutputContext context_;
  Audience audience_;
  bool is_screened_ = false;
  std::shared_ptr<Link> link_;
  std::optional<PadReaders> readers_;
  std::optional<PadWriters> writers_;
};

}  // namespace

std::unique_ptr<Output> open_link_output(const Endpoint& endpoint, const OutputContext& context) {
  return std::make_unique<LinkOutput>(endpoint, context);
}

}  // namespace triage::bridge
