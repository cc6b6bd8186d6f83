#pragma once

#include "gst/caps/track_caps.hpp"
#include "gst/element/component.hpp"
#include "gst/timing/time_anchor.hpp"
#include "gst/tracks/pad_sink.hpp"
#include "net/track_end.hpp"

namespace triage::gst {

// What the sink pads of one element share.
struct SinkCommons {
  Component& owner;
  // With the latest settings. Null while the element is stopped.
  std::function<std::shared_ptr<udp::TrackEnd>()> end;
  bool is_way_back = false;
  std::function<void()> note_buffer = [] {};  // on a track
  std::function<void()> note_end = [] {};     // likewise
  TimeAnchor anchor;
  std::atomic<Duration> departure_offset{};  // by which the video leaves after its timestamps

  std::string pad_name(transport::TrackId track) const {
    return (is_way_back ? kReturnPrefix : "") + track.name();
  }
  // Takes the type of any event on any pad.
  void note_flush(GstEventType type);
};

// One sink pad for sound or data, and the queue and the sink behind it.
class TrackInput {
 public:
  // A pad without `is_named` may have been taken by chance.
  TrackInput(SinkCommons& commons, transport::TrackId track, GstPadTemplate* pad_template,
             bool is_named);
  TrackInput(const TrackInput&) = delete;
  TrackInput& operator=(const TrackInput&) = delete;

  // Adds all three to the owner.
  void attach();
  // Ends the track, and takes all out of the bin again.
  void detach();
  // For a new start of the element.
  void reset() { reader_ = TrackReader(track_); }
  void set_sync(bool is_synced) { gst_base_sink_set_sync(GST_BASE_SINK(sink_), is_synced); }
  GstPad* pad() const { return pad_; }

 private:
  static GstFlowReturn on_sample(GstAppSink* sink, gpointer input);
  static void on_end(GstAppSink* sink, gpointer input);
  static GstPadProbeReturn on_data(GstPad* pad, GstPadProbeInfo* info, gpointer input);
  void take_caps(const GstCaps* caps);
  void take(GstSample* sample);

  SinkCommons& commons_;
  transport::TrackId track_;
  bool is_named_;
  GstElement* queue_;
  GstElement* sink_;
  GstPad* pad_;  // the element owns it
  // A bin that is disposed of lets go of its children before it releases its pads.
  std::array<ObjectPtr<GstElement>, 2> children_;
  TrackReader reader_{track_};  // for the queue's thread
};

}  // namespace triage::gst
