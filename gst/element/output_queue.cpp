#include "gst/element/output_queue.hpp"

#include <utility>

namespace triage::gst {
namespace {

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
  gst_pad_stop_task(pad_);
}

bool OutputQueue::push(EventPtr event) {
  const GstEventType type = GST_EVENT_TYPE(event.get());
  if (GST_EVENT_IS_SERIALIZED(event.get()) && type != GST_EVENT_FLUSH_STOP) {
    // What downstream last answered is no reason to refuse it.
    enqueue(std::move(event));
    const std::lock_guard lock(mutex_);
    return !flushing_;
  }
  const bool forwarded = gst_pad_push_event(pad_, event.release()) != FALSE;
  if (type == GST_EVENT_FLUSH_START) {
    unblock();
    gst_pad_pause_task(pad_);
  } else if (type == GST_EVENT_FLUSH_STOP) {
    start();
  }
  return forwarded;
}

GstFlowReturn OutputQueue::enqueue(Item item) {
  std::unique_lock lock(mutex_);
  while (when_full_ == WhenFull::kDropOldest && is_full()) {
    drop_first();
  }
  changed_.wait(lock, [this] { return !is_full(); });
  if (flushing_) {
    return GST_FLOW_FLUSHING;
  }
  queued_ += size_of(item);
  items_.push_back(std::move(item));
  changed_.notify_all();
  if (gst_pad_get_task_state(pad_) != GST_TASK_STARTED) {
    const auto loop = [](gpointer self) { static_cast<OutputQueue*>(self)->push_next(); };
    gst_pad_start_task(pad_, loop, this, nullptr);
  }
  return flow_;
}

void OutputQueue::push_next() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return flushing_ || !items_.empty(); });
  if (flushing_) {
    gst_pad_pause_task(pad_);
    return;
  }
  Item item = dropped_caps_ ? Item(std::move(dropped_caps_)) : take_first();
  auto* buffer = std::get_if<BufferPtr>(&item);
  const bool follows_drop = buffer != nullptr && std::exchange(has_dropped_buffer_, false);
  const GstFlowReturn before = flow_;
  lock.unlock();

  if (follows_drop) {
    GST_BUFFER_FLAG_SET(buffer->get(), GST_BUFFER_FLAG_DISCONT);
  }
  if (buffer != nullptr) {
    const GstFlowReturn flow = gst_pad_push(pad_, buffer->release());
    on_flow_(flow, false);
    lock.lock();
    flow_ = flushing_ ? GST_FLOW_FLUSHING : flow;
    return;
  }
  GstEvent* event = std::get<EventPtr>(item).release();
  if (GST_EVENT_TYPE(event) == GST_EVENT_EOS) {
    on_flow_(before, true);
  }
  gst_pad_push_event(pad_, event);
}

OutputQueue::Item OutputQueue::take_first() {
  Item item = std::move(items_.front());
  items_.pop_front();
  queued_ -= size_of(item);
  changed_.notify_all();
  return item;
}

void OutputQueue::drop_first() {
  Item item = take_first();
  if (auto* event = std::get_if<EventPtr>(&item); event == nullptr) {
    has_dropped_buffer_ = true;
  } else if (GST_EVENT_TYPE(event->get()) == GST_EVENT_CAPS) {
    dropped_caps_ = std::move(*event);
  }
}

void OutputQueue::discard_all() {
  dropped_caps_.reset();
  items_.clear();
  queued_ = ByteCount();
  changed_.notify_all();
}

}  // namespace triage::gst
