#pragma once

#include "gst/tracks/track_pads.hpp"

namespace triage::gst {

// The pads of triagesrc that come with the stream. GStreamer's players take a source's pads to be
// either all there from the start or all added later, so inside one the `src` pad is added later
// too.
class TrackOutputs {
 public:
  // `video_source` is the pad where the pictures start. The owner has its `src` pad already.
  TrackOutputs(Component& owner, GstPad* video_source);

  // Call it when the element has been put in a bin, or taken out.
  void follow_parent();
  // Ends all tracks, and those still to come. It is safe from any thread.
  void end() { pads_.end(); }
  // To stop, call the first once the network's thread has left, and before the bin deactivates its
  // pads. Call the second once the video's thread has left too.
  void remove_tracks() { pads_.remove_all(); }
  void reset();

  // The rest is for the network's thread. Its times are running times.
  void push(transport::ReceivedFrame received);
  // Call it before each picture. False if only sound or data are wanted.
  bool prepare_for_picture(bool awaits_tracks);
  // Call it after each delivery.
  void review(bool awaits_tracks, Time now);

 private:
  static GstPadProbeReturn on_video_event(GstPad* pad, GstPadProbeInfo* info, gpointer outputs);
  void show_video_pad(bool is_shown);

  Component& owner_;
  TrackPads pads_{owner_};
  ObjectPtr<GstPad> video_pad_;
  ObjectPtr<GstPad> video_target_;  // which a ghost pad loses when it is removed
  std::atomic<bool> is_in_player_ = false;
  bool has_picture_ = false;
  bool has_sound_ = false;
  std::optional<Time> started_;  // the first of either
  std::optional<Time> picture_started_;
  bool may_add_pad_ = false;  // this and the next matter only in a player
  bool is_pad_awaited_ = false;
  bool has_all_pads_ = false;
};

}  // namespace triage::gst
