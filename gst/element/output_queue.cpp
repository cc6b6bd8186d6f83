#include "gst/element/output_queue.hpp"

#include <utility>

namespace triage::gst {
namespace {

// Room for what a sink holds back during a long latency at a high rate.
constexpr ByteCount kMostBytes(24 << 20);  // 2.5 seconds at 80 Mbit/s
constexpr std::size_t kMostItems = 4096;   // past the longest latency at 240 pictures a second

ByteCount size_of(const std::variant<BufferPtr, EventPtr>& item) {
  const auto* buffer = std::get_if<BufferPtr>(&item);
  return ByteCount(
      buffer == nullptr ? 0 : static_cast<std::int64_t>(gst_buffer_get_size(buffer->get())));
}

}  // namespace

void OutputQueue::start() {
  const std::lock_guard lock(mutex_);
  discard_all();
  flushing_ = false;
  flow_ = GST_FLOW_OK;
}

// It does not wait for the task, which a probe may hold until the pad is flushing.
void OutputQueue::unblock() {
  const std::lock_guard lock(mutex_);
  flushing_ = true;
  flow_ = GST_FLOW_FLUSHING;
  discard_all();
}

void OutputQueue::stop() {
  unblock();
  gst_pad_stop_task(owner_.src_pad());
}

bool OutputQueue::push(EventPtr event) {
  const GstEventType type = GST_EVENT_TYPE(event.get());
  if (GST_EVENT_IS_SERIALIZED(event.get()) && type != GST_EVENT_FLUSH_STOP) {
    // What downstream last answered is no reason to refuse it.
    enqueue(std::move(event));
    const std::lock_guard lock(mutex_);
    return !flushing_;
  }
  const bool forwarded = gst_pad_push_event(owner_.src_pad(), event.release()) != FALSE;
  if (type == GST_EVENT_FLUSH_START) {
    unblock();
    gst_pad_pause_task(owner_.src_pad());
  } else if (type == GST_EVENT_FLUSH_STOP) {
    start();
  }
  return forwarded;
}

void OutputQueue::declare_room(GstQuery* query) {
  if (GST_QUERY_TYPE(query) == GST_QUERY_LATENCY) {
    gboolean live = FALSE;
    GstClockTime least = 0;
    gst_query_parse_latency(query, &live, &least, nullptr);
    gst_query_set_latency(query, live, least, GST_CLOCK_TIME_NONE);
  }
}

GstFlowReturn OutputQueue::enqueue(Item item) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return queued_ < kMostBytes && items_.size() < kMostItems; });
  if (flushing_) {
    return GST_FLOW_FLUSHING;
  }
  queued_ += size_of(item);
  items_.push_back(std::move(item));
  changed_.notify_all();
  if (gst_pad_get_task_state(owner_.src_pad()) != GST_TASK_STARTED) {
    const auto loop = [](gpointer self) { static_cast<OutputQueue*>(self)->push_next(); };
    gst_pad_start_task(owner_.src_pad(), loop, this, nullptr);
  }
  return flow_;
}

void OutputQueue::push_next() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return flushing_ || !items_.empty(); });
  if (flushing_) {
    gst_pad_pause_task(owner_.src_pad());
    return;
  }
  Item item = std::move(items_.front());
  items_.pop_front();
  queued_ -= size_of(item);
  changed_.notify_all();
  const GstFlowReturn before = flow_;
  lock.unlock();

  if (auto* buffer = std::get_if<BufferPtr>(&item)) {
    const GstFlowReturn flow = gst_pad_push(owner_.src_pad(), buffer->release());
    lock.lock();
    flow_ = flushing_ ? GST_FLOW_FLUSHING : flow;
    return;
  }
  GstEvent* event = std::get<EventPtr>(item).release();
  if (GST_EVENT_TYPE(event) == GST_EVENT_EOS) {
    owner_.report_last_flow(before);
  }
  gst_pad_push_event(owner_.src_pad(), event);
}

void OutputQueue::discard_all() {
  items_.clear();
  queued_ = ByteCount();
  changed_.notify_all();
}

}  // namespace triage::gst
