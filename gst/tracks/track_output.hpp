#pragma once

#include <condition_variable>
#include <deque>

#include "core/rtp/track/frame.hpp"
#include "gst/element/component.hpp"

namespace triage::gst {

// One audio or data pad of triagesrc: a live source with a thread of its own. An appsrc would hold
// back the gaps of a track that has had no buffer yet. Nothing downstream can hold up its caller.
class TrackOutput {
 public:
  // It adds the pad to the owner, whose `latency` it reports.
  TrackOutput(Component& owner, transport::TrackId track, CapsPtr caps, guint group);
  ~TrackOutput();
  TrackOutput(const TrackOutput&) = delete;
  TrackOutput& operator=(const TrackOutput&) = delete;

  void set_caps(CapsPtr caps);
  // Its times are running times.
  void push(transport::ReceivedFrame received);
  void end();

 private:
  struct Item {
    std::shared_ptr<GstCaps> caps;
    transport::ReceivedFrame received;
  };

  static gboolean on_query(GstPad* pad, GstObject* parent, GstQuery* query);
  void push_next();
  void send(Item item);

  Component& owner_;
  ObjectPtr<GstPad> pad_;
  std::mutex mutex_;  // never held across a push
  std::condition_variable changed_;
  std::shared_ptr<GstCaps> caps_;  // of what is queued next
  std::deque<Item> items_;
  ByteCount queued_;
  bool has_ended_ = false;
  bool is_stopping_ = false;

  // For the pad's thread.
  std::shared_ptr<GstCaps> sent_caps_;
  bool is_first_ = true;
  bool has_failed_ = false;
};

}  // namespace triage::gst
