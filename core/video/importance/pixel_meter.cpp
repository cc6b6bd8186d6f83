#include "core/video/importance/pixel_meter.hpp"

#include <algorithm>

namespace triage::importance {

void PixelMeter::measure(const video::Luma& frame, Survey& survey) {
  const video::PictureOutline& picture = survey.outline.pictures.front();
  std::erase_if(references_, [&](const auto& entry) {
    return entry.second.width() != frame.width() || entry.second.height() != frame.height();
  });
  // An IDR picture is concealed from the frame that is displayed last, as if it came next.
  const video::Order order = picture.restarts_order && !references_.empty()
                                 ? references_.rbegin()->first + 1
                                 : picture.order;
  std::vector<Source> sources;
  const auto use = [&](const auto& entry) {
    sources.push_back({&entry.second, static_cast<float>(order - entry.first)});
  };
  if (const auto later = references_.lower_bound(order); later != references_.begin()) {
    use(*std::prev(later));
  }
  if (const auto later = references_.upper_bound(order); later != references_.end()) {
    use(*later);
  }
  SourceEstimator::rank(estimator_.measure(frame, sources), survey);

  std::erase_if(references_, [&](const auto& entry) {
    return picture.restarts_order || std::ranges::count(picture.kept, entry.first) == 0;
  });
  if (picture.is_reference) {
    references_.insert_or_assign(picture.order, frame);
  }
}

}  // namespace triage::importance
