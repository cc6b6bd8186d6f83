#include "core/video/importance/concealment_estimator.hpp"

#include <algorithm>

#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/importance/concealment_error.hpp"

extern "C" {
#include <libavutil/motion_vector.h>
}

namespace triage::importance {
namespace {

// That is 720p and up. Its slices have so many macroblocks that a sample of their pixels will do:
// `auto` correlates with `exact` only 0.01 less than if it took full care.
bool is_large(const video::SequenceFormat& format) {
  return format.macroblocks() > 3000;
}

int quick_row_step(const h264::Sps& sps) {
  return is_large(sps.format()) ? 8 : 4;
}

// Every other group of macroblocks that share cache lines.
bool is_in_sample(conceal::Cell cell) {
  return (cell.column / 4 + cell.row) % 2 == 0;
}

// libavcodec gives a picture's motion only when it puts the picture out. Told that the stream is
// not reordered, it does so at once, and passes over those that are then behind.
video::AccessUnit without_reordering(video::AccessUnit unit) {
  for (Bytes& nal : unit.nals) {
    std::optional<h264::Sps> sps =
        h264::nal_type(nal) == h264::NalType::kSps ? h264::parse_sps(nal) : std::nullopt;
    if (sps) {
      sps->vui = {.restriction = {{.max_dec_frame_buffering = sps->max_num_ref_frames}}};
      nal = write_sps(*sps);
    }
  }
  return unit;
}

// Adds the vectors that libavcodec exported with a P frame to an empty flow of its size, and
// returns the number of macroblocks that have any. The export does not name reference pictures,
// so all are taken to be `distance` order counts away.
int add_exported_vectors(const AVFrame& frame, float distance, conceal::Flow& flow) {
  constexpr int kMacroblockArea = 256;
  const AVFrameSideData* side = av_frame_get_side_data(&frame, AV_FRAME_DATA_MOTION_VECTORS);
  if (side == nullptr || distance == 0) {
    return 0;
  }
  const float inverse = 1 / distance;
  int area = 0;
  for (const AVMotionVector& vector : std::span(reinterpret_cast<const AVMotionVector*>(side->data),
                                                side->size / sizeof(AVMotionVector))) {
    const int column = vector.dst_x / 16;
    const int row = vector.dst_y / 16;
    if (vector.source < 0 && column >= 0 && column < flow.width && row >= 0 && row < flow.height) {
      const conceal::Velocity moved = {static_cast<float>(vector.motion_x),
                                       static_cast<float>(vector.motion_y)};
      conceal::Evidence& cell = flow.at(column, row);
      cell = cell + conceal::Evidence{moved * inverse, 1} *
                        (static_cast<float>(vector.w * vector.h) / kMacroblockArea);
      area += vector.w * vector.h;
    }
  }
  return area / kMacroblockArea;
}

}  // namespace

ConcealmentMeter::ConcealmentMeter(Care care)
    : care_(care),
      decoder_(
          {.deblocks_disposable = care == Care::kFull, .exports_motion = care == Care::kQuick}) {}

std::string ConcealmentMeter::measure(const video::AccessUnit& unit, Survey& survey) {
  if (unit.codec == Codec::kH265) {
    return measure_h265(unit, survey);
  }
  decode(unit, survey.outline.h264);
  std::string reason;
  for (std::size_t index = 0; index < survey.facts.size(); ++index) {
    const h264::Picture& picture = survey.outline.h264.pictures[index];
    reason = why_not_covered(picture.first()).value_or("");
    tracker_.begin(picture.first());
    earlier_.begin(tracker_.state().current(), picture.header().is_idr());
    if (reason.empty() && current_ && current_->width() == 16 * picture.sps().width_in_mbs() &&
        current_->height() == 16 * picture.sps().frame_height_in_mbs()) {
      measure_picture(picture, unit, survey.facts[index], survey.importances);
      references_.insert_or_assign(tracker_.state().current().id, *current_);
    }
    tracker_.finish(picture.first());
    std::erase_if(references_,
                  [this](const auto& entry) { return tracker_.field_of(entry.first) == nullptr; });
  }
  return reason;
}

std::string ConcealmentMeter::measure_h265(const video::AccessUnit& unit, Survey& survey) {
  using Effort = video::Decoder::Effort;
  const std::vector<video::PictureOutline>& pictures = survey.outline.pictures;
  if (const auto reason = pictures.empty() ? std::nullopt : why_not_covered(survey.outline, 0)) {
    return std::string(*reason);
  }
  const bool is_rough = care_ == Care::kQuick && !pictures.empty() && is_large(pictures[0].format);
  decoder_.decode(unit, ++units_, is_rough ? Effort::kNoPixels : Effort::kFull);
  if (const video::FramePtr frame = decoder_.take_latest(); frame && pictures.size() == 1) {
    h265_.measure(video::Luma(*frame), survey);
  }
  return "";
}

void ConcealmentMeter::decode(const video::AccessUnit& unit, const h264::ParsedUnit& parsed) {
  ++units_;
  // A picture and its references lack deblocking alike, so their difference changes only a little.
  const bool is_rough = care_ == Care::kQuick && !parsed.pictures.empty() &&
                        is_large(parsed.pictures.front().sps().format());
  const auto effort = is_rough ? video::Decoder::Effort::kNoPixels : video::Decoder::Effort::kFull;
  std::vector<video::FramePtr> shown =
      care_ == Care::kQuick && std::ranges::any_of(unit.nals, h264::is_parameter_set)
          ? decoder_.decode(without_reordering(unit), units_, effort)
          : decoder_.decode(unit, units_, effort);
  const bool is_shown = care_ == Care::kQuick && !shown.empty() && shown.back()->pts == units_;
  exported_ = is_shown ? std::move(shown.back()) : nullptr;
  if (!is_shown && !shown.empty()) {
    decoder_.stop_exporting_motion();
  }
  if (const video::FramePtr frame = decoder_.take_latest()) {
    current_.emplace(*frame);
  } else if (!parsed.pictures.empty() &&
             !tracker_.state().is_second_field(parsed.pictures.front().first())) {
    current_.reset();
  }
}

void ConcealmentMeter::measure_picture(const h264::Picture& picture, const video::AccessUnit& unit,
                                       const Survey::PictureFacts& facts,
                                       Importances& importances) {
  const h264::ReferenceLists references = references_of(picture);
  conceal::Flow flow = read_flow(picture, unit, references);
  const std::vector<double> errors =
      own_errors(picture, references, conceal::MotionGuess(flow, earlier_.flows()));
  const double factor = spread(facts.frames_reached, intra_share_);
  for (std::size_t index = 0; index < errors.size(); ++index) {
    importances[facts.ranks[index]] = errors[index] * factor;
  }
  if (!picture.is_intra() && (care_ == Care::kFull || !picture.has_b_slices())) {
    earlier_.add(std::move(flow));
  }
}

h264::ReferenceLists ConcealmentMeter::references_of(const h264::Picture& picture) const {
  const h264::DecodingState& state = tracker_.state();
  h264::ReferenceLists references = conceal::nearest_references(
      state.buffer(), state.current(),
      picture.has_b_slices() ? h264::SliceType::kB : h264::SliceType::kP);
  if (picture.header().is_idr() && !references[0].empty()) {
    // An IDR is concealed from the frame that is displayed last, as if it came next.
    references[0] = {
        std::ranges::max(initial_lists(state.buffer(), state.current(), h264::SliceType::kP)[0], {},
                         &h264::Reference::order)};
    references[0].front().orders.fill(state.current().order() - 2);
  }
  return references;
}

conceal::Flow ConcealmentMeter::read_flow(const h264::Picture& picture,
                                          const video::AccessUnit& unit,
                                          const h264::ReferenceLists& references) {
  const video::Order order = tracker_.state().current().order();
  const bool is_wanted = !picture.is_intra() && !references[0].empty() &&
                         (care_ == Care::kFull || !picture.has_b_slices());
  const bool is_exported =
      exported_ && exported_->nb_side_data > 0 && picture.sps().frame_mbs_only_flag;
  int inter = is_wanted && !is_exported ? parse_motion(picture, unit) : 0;
  conceal::Flow flow = earlier_.flow_to_guess(*tracker_.field(), order, references);
  if (is_wanted && is_exported) {
    inter = add_exported_vectors(*exported_,
                                 static_cast<float>(order - references[0].front().order()), flow);
  }
  if (is_wanted && picture.header().is_reference()) {
    // A mean over about 4 pictures. Without it the correlation with `exact` is 0.01 lower.
    intra_share_ +=
        (std::max(1 - 1.0 * inter / picture.first().picture_size_in_mbs(), 0.0) - intra_share_) / 4;
  }
  return flow;
}

// Returns the number of macroblocks that are not intra.
int ConcealmentMeter::parse_motion(const h264::Picture& picture, const video::AccessUnit& unit) {
  std::ptrdiff_t inter = 0;
  const std::vector<int> extents = picture.extents();
  for (std::size_t index = 0; index < extents.size(); ++index) {
    if (const h264::Slice& slice = picture.slices[index];
        !slice.header.is_intra() && !why_not_covered(slice)) {
      read_slice_data(slice, unit.nals[slice.nal_index], slice.first_macroblock() + extents[index],
                      data_);
      tracker_.add(slice).derive(data_);
      inter += std::ranges::count(data_.macroblocks, false, &h264::Macroblock::is_intra);
    }
  }
  return static_cast<int>(inter);
}

std::vector<double> ConcealmentMeter::own_errors(const h264::Picture& picture,
                                                 const h264::ReferenceLists& references,
                                                 const conceal::MotionGuess& guess) const {
  std::vector<Source> sources;
  for (const h264::ReferenceList& list : references) {
    const auto found = list.empty() ? references_.end() : references_.find(list.front().frame);
    if (found != references_.end() && found->second.width() == current_->width() &&
        found->second.height() == current_->height()) {
      sources.push_back({&found->second, static_cast<float>(tracker_.state().current().order() -
                                                            list.front().order())});
    }
  }
  const Sampling sampling = {care_ == Care::kFull ? 1 : quick_row_step(picture.sps()),
                             picture.header().field_pic_flag};
  const std::vector<int> extents = picture.extents();
  std::vector<double> errors;
  for (std::size_t index = 0; index < picture.slices.size(); ++index) {
    const h264::Slice& slice = picture.slices[index];
    constexpr int kFewestSampled = 128;  // macroblocks in a slice
    const bool is_sampled =
        care_ == Care::kQuick && is_large(slice.sps().format()) && extents[index] >= kFewestSampled;
    double sum = 0;
    int count = 0;
    for (const auto& [cell, velocity] : guess.inside(
             {slice.first_macroblock(), slice.first_macroblock() + extents[index]}, slice)) {
      if (is_sampled && !is_in_sample(cell)) {
        continue;
      }
      ++count;
      sum += sources.empty() ? error_of_grey(*current_, cell)
                             : error_of_moving(*current_, cell, velocity, sources, sampling);
    }
    errors.push_back(sum * extents[index] / std::max(count, 1) / slice.sps().frame_size_in_mbs());
  }
  return errors;
}

std::vector<Importances> ConcealmentEstimator::add(const video::TimedUnit& timed) {
  Survey survey = headers_.survey(timed.unit);
  fallback_reason_ = meter_.measure(timed.unit, survey);
  return {std::move(survey.importances)};
}

}  // namespace triage::importance
