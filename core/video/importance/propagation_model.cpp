#include "core/video/importance/propagation_model.hpp"

#include <algorithm>
#include <cmath>

namespace triage::importance {

double PropagationModel::frames_reached(const video::PictureOutline& picture,
                                        std::optional<int> recovery_frames) {
  if (!picture.is_second_field) {
    is_inner_ = !picture.restarts_order && !picture.resets_order && picture.order < latest_order_;
    inner_share_ += ((is_inner_ ? 1 : 0) - inner_share_) / 16;  // a mean over about 16 frames
    note_refresh(picture, recovery_frames);
  }
  if (!is_inner_) {
    latest_order_ = picture.order_after;
  }
  if (is_likely_unused(picture) || !picture.is_reference) {
    return 1;
  }
  // It serves its neighbours in each higher layer, which lean on it by half.
  if (picture.temporal_layer > 0) {
    return std::exp2(picture.temporal_layers - 1 - picture.temporal_layer);
  }
  // A reference between two anchors serves its neighbours, each of which leans on it by half.
  // 1 for that 2 correlates up to 0.05 worse, and 4 alike. Where 90% are inner, there is no anchor.
  return is_inner_ && inner_share_ < 0.9 ? 2 : frames_left();
}

void PropagationModel::note_refresh(const video::PictureOutline& picture,
                                    std::optional<int> recovery_frames) {
  since_refresh_ = std::min(since_refresh_ + 1, 1 << 20);  // against overflow
  if (!picture.is_intra && !recovery_frames) {
    return;
  }
  if (latest_order_) {
    std::shift_right(periods_.begin(), periods_.end(), 1);
    periods_.front() = since_refresh_;
  }
  sweep_frames_ = picture.is_intra ? 0 : std::max(*recovery_frames, since_refresh_);
  since_refresh_ = 0;
}

bool PropagationModel::is_likely_unused(const video::PictureOutline& picture) {
  constexpr int kHabit = 2;  // pictures in a row; the last of each GOP goes unused too
  constexpr std::size_t kMostShapes = 64;
  if (unused_in_a_row_.size() > kMostShapes) {
    unused_in_a_row_.clear();
  }
  for (auto entry = candidates_.begin(); entry != candidates_.end();) {
    auto& [order, candidate] = *entry;
    candidate.is_used |= std::ranges::count(picture.sources, order) > 0;
    const bool stays = !picture.restarts_order && std::ranges::count(picture.kept, order) > 0;
    int& count = unused_in_a_row_[candidate.shape];
    count = candidate.is_used ? 0 : std::min(count + (stays ? 0 : 1), kHabit);
    entry = stays ? std::next(entry) : candidates_.erase(entry);
  }
  if (picture.sources.empty()) {
    return false;
  }
  std::size_t shape = picture.temporal_layer;
  for (const video::Order order : picture.kept) {
    shape = shape * 131 + static_cast<std::size_t>(picture.order - order);
  }
  candidates_[picture.order] = {shape};
  return unused_in_a_row_[shape] == kHabit;
}

double PropagationModel::frames_left() const {
  constexpr int kUsualPeriod = 30;         // frames, until one is seen: a live stream's second
  constexpr double kLongestOutlook = 250;  // frames, by when under a tenth of an error is left
  constexpr double kSweepShare = 0.6;  // of a period; a judgement, and 0.3 correlates 0.06 better
  // Scene cuts and requests shorten single periods, so the longest is the encoder's setting.
  const int known = std::ranges::max(periods_);
  const int period = known > 0 ? known : kUsualPeriod;
  // Past the expected end, the best guess is as long again.
  const int left = since_refresh_ < period ? period - since_refresh_ : since_refresh_;
  // A sweep clears each column once a period, whenever the error comes.
  return std::min(sweep_frames_ > 0 ? kSweepShare * sweep_frames_ : left, kLongestOutlook);
}

double spread(double frames_reached, double intra_share) {
  // Interpolation and the loop filter wear an error down as well. Both were chosen on three clips.
  constexpr double kWear = 0.01;        // of the error, for each frame; at 0 the sums are 9% higher
  constexpr double kIntraWeight = 0.4;  // of the intra share; at 0 they are 10 to 40% higher
  const double kept = 1 - kWear - kIntraWeight * intra_share;
  return (1 - std::pow(kept, frames_reached)) / (1 - kept);
}

double spread(const video::PictureOutline& picture, double frames_reached) {
  if (!picture.passes_motion_on) {
    return spread(frames_reached, kUsualIntraShare);
  }
  // From single losses in three clips by x265: the error grows for some ten frames, and then stays.
  constexpr double kFinalError = 2.5;   // of the lost picture's own; 1.4 to 4 by the clip
  constexpr double kGrowthLeft = 0.85;  // after each frame
  return kFinalError * frames_reached -
         (kFinalError - 1) * (1 - std::pow(kGrowthLeft, frames_reached)) / (1 - kGrowthLeft);
}

}  // namespace triage::importance
