#pragma once

#include "core/video/conceal/received_picture.hpp"

namespace triage::conceal {

// Tells from syntax alone whether a picture starts a new scene, where earlier pictures are no help.
class SceneCuts {
 public:
  bool is_cut(const ReceivedPicture& picture) const;
  // Takes every picture in order, after is_cut().
  void note(const ReceivedPicture& picture);

 private:
  bool resembles_last_intra_picture(const ReceivedPicture& picture) const;

  double intra_share_ = 0;     // of the latest predicted picture
  int since_intra_ = 0;        // pictures
  int usual_interval_ = 0;     // between intra pictures
  std::vector<float> detail_;  // by macroblock of the latest intra picture; negative where lost
};

}  // namespace triage::conceal
