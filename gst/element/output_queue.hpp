// Pushes a pad's output from a task of its own, so that a sink that waits for its clock does
// not keep the element from reading the network and meeting its deadlines.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <variant>

#include "gst/system/gst_handles.hpp"

namespace triage::gst {

class OutputQueue {
 public:
  struct Limits {
    ByteCount bytes;
    std::size_t items = 0;
  };
  enum class WhenFull { kWait, kDropOldest };
  // Gets what downstream answers to each buffer, and the last answer again before the EOS.
  using FlowHandler = std::function<void(GstFlowReturn, bool is_last)>;

  OutputQueue(GstPad* pad, Limits limits, WhenFull when_full, FlowHandler on_flow)
      : pad_(pad), limits_(limits), when_full_(when_full), on_flow_(std::move(on_flow)) {}

  // Call these from the Element methods of the same names.
  void start();
  void unblock();
  void stop();

  // Returns what downstream last answered.
  GstFlowReturn push(BufferPtr buffer) { return enqueue(std::move(buffer)); }
  // Takes any event for downstream: it queues serialised ones, and obeys and forwards flushes.
  bool push(EventPtr event);

 private:
  using Item = std::variant<BufferPtr, EventPtr>;

  GstFlowReturn enqueue(Item item);
  void push_next();
  // These need mutex_.
  bool is_full() const { return queued_ >= limits_.bytes || items_.size() >= limits_.items; }
  Item take_first();
  void drop_first();
  void discard_all();

  GstPad* pad_;
  Limits limits_;
  WhenFull when_full_;
  FlowHandler on_flow_;
  std::mutex mutex_;  // taken last, and never held across a push
  std::condition_variable changed_;
  std::deque<Item> items_;
  ByteCount queued_;
  EventPtr dropped_caps_;  // which the buffers that are left still need
  bool has_dropped_buffer_ = false;
  GstFlowReturn flow_ = GST_FLOW_FLUSHING;
  bool flushing_ = true;
};

}  // namespace triage::gst
