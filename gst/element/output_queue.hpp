// Pushes an element's output from a task of its own, so that a sink that waits for its clock does
// not keep the element from reading the network and meeting its deadlines.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <variant>

#include "gst/element/element.hpp"

namespace triage::gst {

class OutputQueue {
 public:
  explicit OutputQueue(Element& owner) : owner_(owner) {}

  // Call these from the Element methods of the same names.
  void start();
  void unblock();
  void stop();

  // Waits while the queue is full. Returns what downstream last answered.
  GstFlowReturn push(BufferPtr buffer) { return enqueue(std::move(buffer)); }
  // Takes any event for downstream: it queues serialised ones, and obeys and forwards flushes.
  bool push(EventPtr event);

  // Amends the answer to a query for latency. A sink that is not told of the queue asks for one.
  static void declare_room(GstQuery* query);

 private:
  using Item = std::variant<BufferPtr, EventPtr>;

  GstFlowReturn enqueue(Item item);
  void push_next();
  void discard_all();  // needs mutex_

  Element& owner_;
  std::mutex mutex_;  // taken last, and never held across a push
  std::condition_variable changed_;
  std::deque<Item> items_;
  ByteCount queued_;
  GstFlowReturn flow_ = GST_FLOW_FLUSHING;
  bool flushing_ = true;
};

}  // namespace triage::gst
