#pragma once

#include <gst/app/gstappsrc.h>

#include <map>

#include "tools/bridge/frame.hpp"
#include "tools/bridge/link/link.hpp"

namespace triage::bridge {

// A floating live appsrc that never waits, and drops the oldest of too many frames.
GstAppSrc* make_app_source();
// `shift` moves its times.
void push_frame(GstAppSrc* source, Frame frame, Duration shift = {});

// Gives frames to the sink pads of a link's element, and requests those for sound and data.
class PadWriters {
 public:
  PadWriters(Link& link, Console& console) : link_(link), console_(console) {}

  void add_video(GstPad* pad) { writers_[""].source = attach(pad); }
  // Lets the other end know of a track before its first frame. Null if it is left out.
  GstAppSrc* open(const TrackPtr& track);
  void write(Frame frame);
  void end();

 private:
  struct Writer {
    GstAppSrc* source = nullptr;  // the pipeline owns it
    TrackPtr track;
  };

  bool is_carried(const Track& track) const;
  GstAppSrc* attach(GstPad* pad);

  Link& link_;
  Console& console_;
  std::map<std::string, Writer> writers_;  // by the track's name
};

}  // namespace triage::bridge
