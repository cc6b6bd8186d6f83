#include "gst/picture/picture_input.hpp"

#include "gst/meta/importance_meta.hpp"
#include "gst/meta/metas.hpp"

namespace triage::gst {

void PictureInput::set_caps(const GstCaps* caps) {
  input_.set_caps(caps);
  timestamper_.set_frame_duration(input_.frame_duration());
}

std::vector<RankedUnit> PictureInput::push(GstBuffer* buffer) {
  CodedInput::Batch batch = input_.push(buffer);
  const std::optional<std::vector<Importance>> given = get_importances(buffer, batch.slices);
  for (std::size_t slice = 0; slice < batch.slices; ++slice) {
    given_.push_back(given ? std::optional((*given)[slice]) : std::nullopt);
  }
  if (!metas_) {
    metas_ = metas_of(buffer);
  }
  std::vector<RankedUnit> ranked = rank(std::move(batch.units));
  if (!ranked.empty()) {
    metas_ = given_.empty() ? nullptr : metas_of(buffer);
  }
  return ranked;
}

void PictureInput::flush() {
  input_.flush();
  given_.clear();
  metas_.reset();
  timestamper_ = {};
  timestamper_.set_frame_duration(input_.frame_duration());
}

std::vector<RankedUnit> PictureInput::rank(std::vector<video::TimedUnit> units) {
  std::vector<RankedUnit> ranked;
  for (video::TimedUnit& timed : units) {
    importance::Survey survey = headers_.survey(timed.unit);
    for (Importance& importance : survey.importances) {
      importance = given_.front().value_or(importance);
      given_.pop_front();
    }
    const video::Timing timing = timestamper_.stamp(survey.outline, timed.timing);
    ranked.push_back({std::move(timed.unit), std::move(survey.importances), timing,
                      BufferPtr(metas_ ? gst_buffer_ref(metas_.get()) : gst_buffer_new())});
  }
  return ranked;
}

}  // namespace triage::gst
