#include "core/video/importance/propagation_model.hpp"

#include <algorithm>
#include <cmath>

namespace triage::importance {

double PropagationModel::frames_reached(const h264::Picture& picture,
                                        std::optional<int> recovery_frame_cnt) {
  const h264::SliceHeader& header = picture.header();
  state_.begin(picture.first());
  if (!state_.current().is_second_field) {
    const h264::Order order = state_.current().order();
    is_inner_ = !header.is_idr() && !header.drops_all_references() && order < latest_order_;
    inner_share_ += ((is_inner_ ? 1 : 0) - inner_share_) / 16;  // a mean over about 16 frames
    note_refresh(picture, recovery_frame_cnt);
  }
  state_.finish(picture.first());
  if (!is_inner_) {
    latest_order_ = state_.current().order();
  }
  if (!header.is_reference()) {
    return 1;
  }
  // A reference between two anchors serves its neighbours, each of which leans on it by half.
  // 1 for that 2 correlates up to 0.05 worse, and 4 alike. Where 90% are inner, there is no anchor.
  return is_inner_ && inner_share_ < 0.9 ? 2 : frames_left();
}

void PropagationModel::note_refresh(const h264::Picture& picture,
                                    std::optional<int> recovery_frame_cnt) {
  since_refresh_ = std::min(since_refresh_ + 1, 1 << 20);  // against overflow
  if (!picture.is_intra() && !recovery_frame_cnt) {
    return;
  }
  if (latest_order_) {
    std::shift_right(periods_.begin(), periods_.end(), 1);
    periods_.front() = since_refresh_;
  }
  sweep_frames_ = picture.is_intra() ? 0 : std::max(*recovery_frame_cnt, since_refresh_);
  since_refresh_ = 0;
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

}  // namespace triage::importance
