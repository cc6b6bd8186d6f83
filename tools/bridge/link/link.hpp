#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "gst/system/gst_handles.hpp"
#include "tools/bridge/endpoint.hpp"
#include "tools/bridge/status/console.hpp"

namespace triage::bridge {

// A pipeline around one triagesrc or triagesink. Its running time is the steady clock's time.
class Link {
 public:
  enum class Side { kIn, kOut };

  // A passphrase in the URI comes before the one that is given here.
  Link(Side side, const Endpoint& endpoint, const std::optional<std::string>& passphrase,
       Console& console);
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

  Side side() const { return side_; }
  Duration latency() const;
  std::string stream_id() const;
  gst::StructurePtr stats() const;
  unsigned peers() const { return peers_; }

 private:
  static GstBusSyncReply on_message(GstBus* bus, GstMessage* message, gpointer link);
  void take(GstMessage* message);
  void note_peer(const GstStructure* fields, const std::string& verb);

  Side side_;
  std::string name_;
  Console& console_;
  std::atomic<unsigned> peers_ = 0;
  mutable std::mutex mutex_;  // for the next two
  std::string error_;
  bool has_ended_ = false;
  std::condition_variable changed_;
  gst::ObjectPtr<GstElement> pipeline_;
  GstElement* element_;  // the pipeline owns it
};

}  // namespace triage::bridge
