#include "sim/system/screen.hpp"

#include <algorithm>

namespace triage::sim {
namespace {

constexpr int kLeastGrey = 100;

std::size_t hash_of(const Bytes& slice) {
  return std::hash<std::string>()({slice.begin(), slice.end()});
}

bool has_grey(const AVFrame& frame) {
  for (std::ptrdiff_t line = 0; line < frame.height; ++line) {
    if (frame.data[0][line * frame.linesize[0]] >= kLeastGrey) {
      return true;
    }
  }
  return false;
}

}  // namespace

void DarkDoubles::note_made(const transport::SourcePicture& picture) {
  const bool is_keyframe = video::is_keyframe_slice(picture.codec, picture.units.front());
  const int keyframes = latest_.picture.keyframes + (is_keyframe ? 1 : 0);
  latest_ = {{picture.codec, keyframes, is_keyframe ? 0 : latest_.picture.since_keyframe + 1,
              renews_sets_ ? keyframes % 2 : 0},
             0,
             picture.units.size()};
  for (const Bytes& slice : picture.units) {
    places_[hash_of(slice)] = latest_;
    ++latest_.slice;
  }
}

video::AccessUnit DarkDoubles::double_of(const transport::ReceivedPicture& picture) const {
  constexpr int kRows = DarkPicture::kRows;
  video::AccessUnit unit = {.codec = latest_.picture.codec};
  for (const Bytes& arrived : picture.units) {
    const auto known = places_.find(hash_of(arrived));
    for (int row = 0; row < kRows && known != places_.end(); ++row) {
      const Place& place = known->second;
      if (row * place.slices / kRows != place.slice) {
        continue;
      }
      if (unit.nals.empty() && place.picture.since_keyframe == 0) {
        unit.nals = place.picture.parameter_sets();
      }
      unit.nals.push_back(place.picture.row(row));
    }
  }
  return unit;
}

bool Screen::shows_grey(video::AccessUnit unit, const transport::ReceivedPicture& picture) {
  using Continuity = conceal::Concealer::Continuity;
  // A real slice that is cut short shows the loss by itself.
  const bool shows_loss = picture.follows_loss || unit.nals.empty();
  const conceal::Concealed concealed =
      concealer_.process({std::move(unit), {picture.presentation}},
                         shows_loss ? Continuity::kAfterLoss : Continuity::kUnknown);
  bool is_grey = false;
  for (const video::TimedUnit& timed : concealed.units) {
    for (const video::FramePtr& frame : decoder_.decode(timed.unit, 0)) {
      is_grey |= has_shown_ && has_grey(*frame);
      has_shown_ |= !has_grey(*frame);
    }
  }
  return is_grey;
}

}  // namespace triage::sim
