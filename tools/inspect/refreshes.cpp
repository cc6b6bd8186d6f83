#include "tools/inspect/refreshes.hpp"

#include "tools/support/text.hpp"

namespace triage::inspect {

void Refreshes::add(const video::Outline& outline, std::size_t index, Time pts) {
  const video::PictureOutline& picture = outline.pictures[index];
  start_ = start_.value_or(pts);
  const bool replaces_the_only_reference =
      picture.is_intra && picture.is_reference && !picture.is_field &&
      (outline.codec == Codec::kH264 ? outline.h264.pictures[index].sps().max_num_ref_frames <= 1
                                     : picture.kept.empty());
  if (!picture.is_keyframe && !outline.recovery_frames && !replaces_the_only_reference) {
    other_intra_pictures_ += picture.is_intra ? 1 : 0;
    return;
  }
  has_sweeps_ = has_sweeps_ || !picture.is_intra;
  // In display time, since an open GOP's keyframe is decoded ahead of its turn.
  if (last_ && pts > *last_) {
    shortest_ = std::min(shortest_, pts - *last_);
    longest_ = std::max(longest_, pts - *last_);
  }
  last_ = pts;
}

std::string Refreshes::describe() const {
  const auto seconds = [](Duration time) { return tools::fixed(to_seconds(time), 2); };
  const std::string kind = has_sweeps_ ? "a sweep" : "an intra picture";
  std::string text;
  if (!last_) {
    text = "none in " + seconds(tail()) + " s";
  } else if (longest_ == Duration()) {
    text = kind + " only once, and none in the " + seconds(tail()) + " s from there";
  } else {
    // Containers round their times, often to milliseconds.
    constexpr Duration kRounding = std::chrono::milliseconds(3);
    text = kind + " every " +
           (longest_ - shortest_ > kRounding ? seconds(shortest_) + " to " : "") +
           seconds(longest_) + " s" +
           (tail() > longest_ + longest_ / 4 ? ", then none for " + seconds(tail()) + " s" : "");
  }
  return other_intra_pictures_ == 0
             ? text
             : text + "; other intra pictures (" + std::to_string(other_intra_pictures_) +
                   ") are not marked as recovery points";
}

}  // namespace triage::inspect
