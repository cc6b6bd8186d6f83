#include <gst/video/video.h>

#include "net/clock.hpp"
#include "tools/bridge/data_port.hpp"
#include "tools/bridge/link/pad_reader.hpp"
#include "tools/bridge/link/pad_writer.hpp"
#include "tools/bridge/timing/decoding_times.hpp"
#include "tools/bridge/timing/schedule.hpp"
#include "tools/bridge/timing/sleep.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

class LinkInput final : public Input {
 public:
  LinkInput(const Endpoint& endpoint, const InputContext& context)
      : sink_(context.sink),
        link_(std::make_shared<Link>(Side::kIn, endpoint, context.link, context.console)),
        latency_(link_->latency()),
        readers_(*link_, std::bind_front(&LinkInput::take, this)),
        way_back_(*link_, context.console) {
    for (std::size_t port = 0; port < context.link.data_ports; ++port) {
      way_back_.open(DataPort::track_of(port));
    }
    link_->play();
  }
  ~LinkInput() override { link_->stop(); }
  LinkInput(const LinkInput&) = delete;
  LinkInput& operator=(const LinkInput&) = delete;

  void run(const std::stop_token& stop) override {
    while (!stop.stop_requested()) {
      sleep_for(1h, stop);
    }
  }

  void request_keyframe() override {
    const gst::ObjectPtr<GstPad> video(gst_element_get_static_pad(link_->element(), "src"));
    gst_pad_send_event(video.get(),
                       gst_video_event_new_upstream_force_key_unit(GST_CLOCK_TIME_NONE, TRUE, 0));
  }

  void send_back(const Frame& frame) override {
    const std::scoped_lock lock(mutex_);
    way_back_.write(frame);
  }

  std::shared_ptr<const Link> link() const override { return link_; }

 private:
  void take(Frame frame) {
    const Time now = udp::steady_now();
    Time earliest = now;
    if (frame.is(Track::Kind::kVideo)) {
      const video::AccessUnit unit = video::read_annex_b(frame.bytes, frame.track->codec());
      const video::Outline outline = reader_.read(unit);
      frame.dts = decoding_times_.next(outline, frame.pts);
      frame.is_key = video::is_keyframe(unit) || outline.recovery_frames;
      sift_stale(frame, video::has_idr(unit), now);
      earliest = held_until_;
    }
    const Time due = std::max(due_after_latency(frame.dts, latency_, now), earliest);
    sink_.push(std::move(frame), due);
  }

  // When a sender returns, concealment fills its absence with a burst of pictures whose time is
  // long past, which throws players off their clock. If an IDR picture follows, nothing needs them.
  void sift_stale(const Frame& picture, bool is_idr, Time now) {
    constexpr Duration kStale = 1s;     // past the latency; players absorb a shorter burst
    constexpr Duration kGrace = 200ms;  // for the rest of the burst to come
    if (is_idr && now < held_until_) {
      sink_.clear_pictures();
    } else if (!is_idr && now - picture.dts > latency_ + kStale && now >= held_until_) {
      held_until_ = now + kGrace;
    }
  }

  FrameSink& sink_;
  std::shared_ptr<Link> link_;
  Duration latency_;
  PadReaders readers_;
  std::mutex mutex_;  // for the next
  PadWriters way_back_;

  // For the video's thread.
  video::OutlineReader reader_;
  DecodingTimes decoding_times_;
  Time held_until_;
};

}  // namespace

std::unique_ptr<Input> open_link_input(const Endpoint& endpoint, const InputContext& context) {
  return std::make_unique<LinkInput>(endpoint, context);
}

}  // namespace triage::bridge
