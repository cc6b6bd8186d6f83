#include "core/video/heal/timeline.hpp"

#include <algorithm>

#include "core/video/conceal/pixel_concealer.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"
#include "core/video/heal/motion_search.hpp"

namespace triage::heal {
namespace {

using Effort = video::Decoder::Effort;

constexpr std::int64_t kTagsADelivery = 1024;  // past the most pictures that are made for a gap
// A second field never comes out by itself. No decoder holds more than the fields of 17 frames.
constexpr std::size_t kMostHeldLabels = 64;

// A picture that came keeps its tag, however many are made before it.
std::int64_t tag_of(std::int64_t serial, std::size_t index, std::size_t made) {
  const std::size_t place = index < made ? h264::ParsedUnit::kMostPictures + index : index - made;
  return serial * kTagsADelivery + static_cast<std::int64_t>(place);
}

bool is_disposable(const h264::Picture& picture) {
  return !picture.header().is_reference() && !h264::why_not_covered(picture.first());
}

// Later pictures may need the parameter sets that came with this one.
video::AccessUnit without_macroblocks(const video::AccessUnit& unit, const h264::Slice& first) {
  video::AccessUnit blank = {video::parameter_sets_of(unit.codec, unit.nals)};
  blank.nals.push_back(make_blank_unit({&first, 1}).nals.front());
  return blank;
}

std::vector<const AVFrame*> sources_of(const conceal::Filling& filling, const auto& log) {
  std::vector<const AVFrame*> sources;
  sources.reserve(filling.distances.size());
  for (const video::Order distance : filling.distances) {
    sources.push_back(log.reference_at(distance));
  }
  return sources;
}

}  // namespace

const video::ParameterSets& Checkpoint::sets() const {
  return std::visit(
      [](const auto& log) -> const auto& { return log.sets(); }, references);
}

std::optional<PictureSize> Checkpoint::size() const {
  return std::visit([](const auto& log) { return log.size(); }, references);
}

std::vector<const AVFrame*> Checkpoint::frames() const {
  return std::visit([](const auto& log) { return log.frames(); }, references);
}

std::optional<std::string_view> Checkpoint::obstacle() const {
  return std::visit([](const auto& log) { return log.obstacle(); }, references);
}

std::vector<LabelledFrame> Timeline::decode(DeliveryPtr& delivery, std::int64_t serial,
                                            std::optional<std::uint64_t> id) {
  return decode_units(state_.concealer.process(delivery), serial, id);
}

void Timeline::replay(DeliveryPtr& delivery, std::int64_t serial, std::optional<std::uint64_t> id,
                      const Earlier& earlier) {
  conceal::Concealed concealed = state_.concealer.process(delivery);
  decode_units(std::move(concealed), serial, id, &earlier, delivery->findings.rows_read);
  reach_.compare(earlier.outcome, outcome_);
}

std::vector<LabelledFrame> Timeline::finish(std::int64_t serial) {
  conceal::Concealed rest = {.units = state_.concealer.finish()};
  rest.made = rest.units.size();
  rest.fillings.resize(rest.made);
  return decode_units(std::move(rest), serial, std::nullopt);
}

std::vector<LabelledFrame> Timeline::drain() {
  std::vector<LabelledFrame> frames;
  add_labels(decoder_.drain(), frames);
  held_.clear();
  outcome_.reset();
  state_.concealer.forget_pictures();
  std::visit([](auto& log) { log.forget_pictures(); }, state_.references);
  restoration_ = {};
  return frames;
}

void Timeline::go_back_to(const Checkpoint& checkpoint, const Timeline& other) {
  state_ = checkpoint;
  reach_ = {};
  decoder_.skip_disposable(false);
  decoder_.set_reorder_depth(other.decoder_.reorder_depth());
  restoration_ =
      std::visit([](const auto& log) { return log.plan_restoration(); }, state_.references);
  step_back();
}

void Timeline::step_back() {
  for (const auto& [old, copy] : restoration_.advance(decoder_)) {
    if (auto* log = std::get_if<ReferenceLog>(&state_.references)) {
      log->replace_frame(old, copy);
    }
  }
  if (restoration_.steps_left() == 0) {
    for (const std::int64_t tag : restoration_.held()) {
      held_[tag] = {{tag}, true};
    }
  }
}

template <typename Log>
Log& Timeline::log_for_codec() {
  Log* log = std::get_if<Log>(&state_.references);
  return log != nullptr ? *log : state_.references.emplace<Log>();
}

std::vector<LabelledFrame> Timeline::decode_units(conceal::Concealed concealed, std::int64_t serial,
                                                  std::optional<std::uint64_t> id,
                                                  const Earlier* earlier,
                                                  std::span<const RowSpan> rows_read) {
  const bool is_same = earlier != nullptr && !earlier->is_revised && concealed.is_unchanged &&
                       earlier->outcome && earlier->outcome->is_as_sent;
  std::vector<LabelledFrame> frames;
  for (std::size_t index = 0; index < concealed.units.size(); ++index) {
    video::TimedUnit& timed = concealed.units[index];
    const Label label = {tag_of(serial, index, concealed.made),
                         index == concealed.made ? id : std::nullopt, timed.timing.pts};
    held_[label.tag] = {label, earlier != nullptr};
    const Shortcuts shortcuts = {earlier != nullptr && !earlier->is_still_to_show(label),
                                 is_same ? &*earlier->outcome : nullptr, rows_read};
    const conceal::Filling* filling = concealed.fillings[index].get();
    add_labels(timed.unit.codec == Codec::kH264
                   ? decode_h264(std::move(timed.unit), label.tag, filling, shortcuts)
                   : decode_h265(std::move(timed.unit), label.tag, filling),
               frames);
    while (held_.size() > kMostHeldLabels) {
      held_.erase(held_.begin());
    }
  }
  if (concealed.units.size() != 1) {
    outcome_.reset();
  } else if (outcome_) {
    outcome_->is_as_sent = concealed.is_unchanged;
  }
  return frames;
}

std::vector<video::FramePtr> Timeline::decode_h264(video::AccessUnit unit, std::int64_t tag,
                                                   const conceal::Filling* filling,
                                                   const Shortcuts& shortcuts) {
  auto& references = log_for_codec<ReferenceLog>();
  const h264::ParsedUnit parsed = references.parse(unit);
  const h264::Picture* picture = parsed.pictures.size() == 1 ? &parsed.pictures.front() : nullptr;
  const bool is_passed_over = shortcuts.is_shown && picture != nullptr && is_disposable(*picture);
  const std::optional<Excerpt> excerpt =
      picture != nullptr && shortcuts.same != nullptr && !is_passed_over
          ? reach_.excerpt_of(*picture, *shortcuts.same, shortcuts.rows_read)
          : std::nullopt;
  std::vector<video::FramePtr> frames;
  if (is_passed_over) {
    frames = decoder_.decode(without_macroblocks(unit, picture->first()), blank_tag(tag),
                             Effort::kNoPixels);
  } else if (excerpt) {
    const video::AccessUnit part = excerpt->cut(unit, *picture);
    spared_slices_ += picture->slices.size() - video::count_slices(part);
    frames = decoder_.decode(part, tag, Effort::kSomeSlices);
  } else {
    frames = decoder_.decode(unit, tag);
  }
  // The frame has just been decoded, so nobody else has seen it.
  const std::shared_ptr<AVFrame> started = decoder_.take_latest();
  references.add(std::move(unit), parsed, tag, started);
  outcome_.reset();
  if (!started || picture == nullptr) {
    return frames;
  }
  if (excerpt) {
    excerpt->complete(*started, *shortcuts.same->frame);
  } else if (filling != nullptr && !is_passed_over) {
    conceal_pixels(*started, *filling, sources_of(*filling, references));
  }
  // A B picture also reads the motion of its references, which an excerpt leaves out.
  if (!references.may_have_b_slices() && picture->sps().frame_mbs_only_flag) {
    outcome_ = {started, picture->first()};
  }
  return frames;
}

std::vector<video::FramePtr> Timeline::decode_h265(video::AccessUnit unit, std::int64_t tag,
                                                   const conceal::Filling* filling) {
  auto& references = log_for_codec<H265ReferenceLog>();
  const h265::ParsedUnit parsed = references.parse(unit);
  std::vector<video::FramePtr> frames = decoder_.decode(unit, tag);
  const std::shared_ptr<AVFrame> started = decoder_.take_latest();
  references.add(std::move(unit), parsed, tag, started);
  outcome_.reset();
  if (!started || filling == nullptr) {
    return frames;
  }
  const std::vector<const AVFrame*> sources = sources_of(*filling, references);
  DistantFrame further = {sources.back(), filling->distances.back()};
  if (sources.size() == 1) {
    const auto beyond = references.frame_beyond(further.distance);
    further = beyond ? DistantFrame{beyond->first, beyond->second} : DistantFrame();
  }
  const DistantFrame nearer = {sources.front(), filling->distances.front()};
  conceal_pixels(*started, guess_motion(*filling, *started, nearer, further), sources);
  return frames;
}

void Timeline::add_labels(std::vector<video::FramePtr> frames,
                          std::vector<LabelledFrame>& labelled) {
  for (video::FramePtr& frame : frames) {
    const bool is_blank = frame->pts < 0;
    const std::int64_t tag = is_blank ? blank_tag(frame->pts) : frame->pts;
    const auto held = held_.extract(tag);
    labelled.push_back({is_blank ? nullptr : std::move(frame),
                        held ? held.mapped().label : Label{tag},
                        is_blank || (held && held.mapped().is_replayed)});
  }
}

}  // namespace triage::heal
