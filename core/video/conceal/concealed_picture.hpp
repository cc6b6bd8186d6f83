// What the concealer gives to the part that knows a codec's syntax, and what it gets back.
#pragma once

#include <string_view>

#include "core/video/conceal/filling.hpp"
#include "core/video/conceal/gap_plan.hpp"
#include "core/video/nal/access_unit.hpp"

namespace triage::conceal {

struct Arrival {
  video::Timing timing;
  bool follows_loss = false;  // as far as the transport can tell
  bool follows_edit = false;
  Audience audience = Audience::kRecorder;
  bool is_recovery_point = false;
};

struct MadePicture {
  std::vector<Bytes> slices;
  std::optional<Time> pts;
  bool is_field = false;
  FillingPtr filling;
};

// Of a picture as it arrived.
struct Damage {
  std::size_t holes = 0;
  int lost_macroblocks = 0;
  int cut_slices = 0;      // that were sound only in part
  int dropped_slices = 0;  // of which nothing was
  // Why its holes could not be looked for.
  std::optional<std::string_view> not_covered;

  bool any() const { return holes > 0 || cut_slices > 0 || dropped_slices > 0; }
};

struct ConcealedPicture {
  std::vector<MadePicture> before;
  // Nothing if they stand as they came, and none for a picture that is dropped.
  std::optional<std::vector<Bytes>> slices;
  FillingPtr filling;
  std::shared_ptr<const h264::MotionField> motion;
  Damage damage;
  bool is_only_filled = false;  // its slices are as they came, but for those in its holes
};

}  // namespace triage::conceal
