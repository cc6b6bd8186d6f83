#pragma once

#include <gst/app/gstappsink.h>

#include <functional>
#include <list>
#include <mutex>

#include "tools/bridge/frame.hpp"
#include "tools/bridge/link/link.hpp"

namespace triage::bridge {

// Takes what the source pads of a link's element give, each on that pad's thread. The link must
// stop before this is destroyed.
class PadReaders {
 public:
  // A frame's decoding time is its presentation time. A track of the way back has its plain name.
  using Taker = std::function<void(Frame)>;

  // It takes the pads that are there, and those that come.
  PadReaders(Link& link, Taker taker);
  PadReaders(const PadReaders&) = delete;
  PadReaders& operator=(const PadReaders&) = delete;

 private:
  struct Reader {
    PadReaders& owner;
    std::string name;
    TrackPtr track;

    void take(GstSample* sample);
    void follow(GstCaps* caps);
  };

  static void on_pad(GstElement* element, GstPad* pad, gpointer readers);
  static GstFlowReturn on_sample(GstAppSink* sink, gpointer reader);

  Link& link_;
  Taker taker_;
  std::mutex mutex_;  // for the next
  std::list<Reader> readers_;
};

}  // namespace triage::bridge
