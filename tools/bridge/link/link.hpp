#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "tools/bridge/sides.hpp"

namespace triage::bridge {

// With the plugin that the tool is linked with, which is the right one wherever GStreamer searches.
void start_gstreamer();

// A pipeline around one triagesrc or triagesink. Its running time is the steady clock's time.
class Link {
 public:
  Link(Side side, const Endpoint& endpoint, const LinkSettings& settings, Console& console);
  ~Link() { stop(); }
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;

  GstElement* element() const { return element_; }
  // The pipeline takes `helper`, which follows its state. Returns whether the pads could be linked.
  bool attach(GstElement* helper, GstPad* pad);
  // Throws SettingError.
  void play();
  void stop();
  void wait_for_end(Duration patience);
  // Throws the pipeline's first error.
  void check() const;
  bool has_failed() const;

  Side side() const { return side_; }
  Duration latency() const;
  bool is_listener() const;
  std::string stream_id() const;
  // That of the latest peer.
  std::string peer_stream_id() const;
  gst::StructurePtr stats() const;
  unsigned peers() const { return peers_; }

 private:
  static GstBusSyncReply on_message(GstBus* bus, GstMessage* message, gpointer link);
  void take(GstMessage* message);
  void note_peer(const GstStructure* fields, const std::string& verb);

  Side side_;
  std::string name_;
  bool is_served_;
  Console& console_;
  std::atomic<unsigned> peers_ = 0;
  mutable std::mutex mutex_;  // for the next three
  std::string peer_stream_id_;
  std::string error_;
  bool has_ended_ = false;
  std::condition_variable changed_;
  gst::ObjectPtr<GstElement> pipeline_;
  GstElement* element_;  // the pipeline owns it
};

}  // namespace triage::bridge
