#pragma once

#include "core/video/conceal/filling.hpp"
#include "core/video/conceal/received_picture.hpp"
#include "core/video/h264/motion/motion_tracker.hpp"

namespace triage::conceal {

// Follows the stream as the decoder will see it, and makes each picture whole and legal there.
class PictureConcealer {
 public:
  struct Needs {
    bool checks_references = false;  // they may have been lost
    bool replaces_idr = false;       // the picture must drop all others, as its IDR would have
    bool is_scene_cut = false;
    const ReceivedPicture* next = nullptr;  // if it is known already, numbered to follow this one
    bool is_hurried = false;
  };

  // Returns the picture's slices, or nothing if they stand as they came.
  std::optional<std::vector<Bytes>> conceal(ReceivedPicture& picture, const Needs& needs);

  const h264::DecodingState& state() const { return tracker_.state(); }
  // Of the latest picture. Null unless it is a frame with holes that were filled from others.
  const FillingPtr& filling() const { return filling_; }
  std::shared_ptr<const h264::MotionField> motion() const { return tracker_.field(); }

 private:
  void mend_marking(ReceivedPicture& picture, bool replaces_idr) const;
  bool follows_gap(const ReceivedPicture& picture) const;
  void mend_lists(ReceivedPicture& picture) const;
  std::vector<Bytes> fill_holes(ReceivedPicture& picture, const Needs& needs);
  MotionGuess guess_motion(const ReceivedPicture& picture, const h264::ReferenceLists& references,
                           const ReceivedPicture* next);

  h264::MotionTracker tracker_;
  FlowHistory earlier_;
  FillingPtr filling_;
  int lost_in_a_row_ = 0;  // pictures of which little or nothing came
};

}  // namespace triage::conceal
