#include "gst/element/alarm.hpp"

#include <algorithm>
#include <utility>

namespace triage::gst {

Alarm::Alarm(Element& owner, std::function<void(Time)> ring)
    : owner_(owner), ring_(std::move(ring)) {}

Alarm::~Alarm() {
  stop();
}

void Alarm::start() {
  stop();
  reset();
  stopping_ = false;
  thread_ = std::thread([this] { run(); });
}

void Alarm::stop() {
  if (!thread_.joinable()) {
    return;
  }
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    interrupt();
  }
  thread_.join();
}

void Alarm::set_playing(bool playing) {
  const std::lock_guard lock(mutex_);
  playing_ = playing;
  interrupt();
}

void Alarm::observe(GstEvent* event) {
  if (GST_EVENT_TYPE(event) == GST_EVENT_SEGMENT) {
    gst_event_copy_segment(event, &segment_);
  } else if (GST_EVENT_TYPE(event) == GST_EVENT_FLUSH_STOP) {
    reset();
  }
}

Time Alarm::arrival(std::optional<Time> timestamp) {
  if (!std::exchange(upstream_known_, true)) {
    upstream_latency_ = owner_.upstream_latency();
  }
  const std::optional<Time> stamped = running_time(segment_, timestamp);
  const std::optional<Time> clock = owner_.clock_time();
  if (stamped) {
    latest_ = std::max(latest_, *stamped);
  }
  if (clock && (is_live() || !stamped)) {
    latest_ = std::max(latest_, *clock - upstream_latency_.value_or(Duration()));
  }
  clock_lead_ = clock ? std::optional(*clock - latest_) : std::nullopt;
  return latest_;
}

void Alarm::set(std::optional<Time> deadline) {
  // Input that is not live may be far ahead of the clock. It has not stalled until the clock has
  // caught up with it.
  Duration lead = clock_lead_.value_or(Duration::zero());
  if (!is_live()) {
    lead = std::max(lead, Duration::zero());
  }
  const std::lock_guard lock(mutex_);
  if (deadline == deadline_) {
    return;
  }
  deadline_ = deadline;
  wake_at_ = deadline.value_or(Time()) + lead;
  // Deadlines mostly move on before they come. The thread finds that out when its wait ends.
  if (deadline && playing_ && (!waiting_ || wake_at_ < waiting_for_)) {
    interrupt();
  }
}

void Alarm::reset() {
  gst_segment_init(&segment_, GST_FORMAT_TIME);
  upstream_known_ = false;
  upstream_latency_.reset();
  latest_ = Time();
  clock_lead_.reset();
  set(std::nullopt);
}

void Alarm::run() {
  std::unique_lock lock(mutex_);
  while (!stopping_) {
    const ObjectPtr<GstClock> clock(gst_element_get_clock(owner_.element()));
    if (!deadline_ || !playing_ || !clock) {
      changed_.wait(lock);
      continue;
    }
    const GstClockTime when = gst_element_get_base_time(owner_.element()) + to_clock_time(wake_at_);
    waiting_.reset(gst_clock_new_single_shot_id(clock.get(), when));
    waiting_for_ = wake_at_;
    GstClockID id = waiting_.get();
    const std::uint64_t generation = generation_;
    lock.unlock();
    if (gst_clock_id_wait(id, nullptr) != GST_CLOCK_UNSCHEDULED) {
      ring_if_due(generation);
    }
    lock.lock();
    waiting_.reset();
  }
}

void Alarm::ring_if_due(std::uint64_t generation) {
  const std::unique_ptr<GRecMutexLocker, decltype(&g_rec_mutex_locker_free)> stream_lock(
      g_rec_mutex_locker_new(GST_PAD_GET_STREAM_LOCK(owner_.sink_pad())), g_rec_mutex_locker_free);
  std::optional<Time> deadline;
  {
    const std::lock_guard lock(mutex_);
    if (generation == generation_ && wake_at_ <= waiting_for_) {
      deadline = std::exchange(deadline_, std::nullopt);
    }
  }
  if (deadline) {
    latest_ = std::max(latest_, *deadline);
    owner_.guard([&] { ring_(latest_); });
  }
}

void Alarm::interrupt() {
  ++generation_;
  if (waiting_) {
    gst_clock_id_unschedule(waiting_.get());
  }
  changed_.notify_one();
}

}  // namespace triage::gst
