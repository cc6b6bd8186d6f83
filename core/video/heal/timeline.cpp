#include "core/video/heal/timeline.hpp"

#include <algorithm>

#include "core/video/conceal/pixel_concealer.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"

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
h264::AccessUnit without_macroblocks(const h264::AccessUnit& unit, const h264::Slice& first) {
  h264::AccessUnit blank = {h264::parameter_sets_of(unit.nals)};
  blank.nals.push_back(make_blank_unit({&first, 1}).nals.front());
  return blank;
}

}  // namespace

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
  state_.references.forget_pictures();
  return frames;
}

void Timeline::go_back_to(const Checkpoint& checkpoint, const Timeline& other) {
  state_ = checkpoint;
  reach_ = {};
  decoder_.skip_disposable(false);
  decoder_.set_reorder_depth(other.decoder_.reorder_depth());
  for (const std::int64_t tag : state_.references.restore(decoder_)) {
    held_[tag] = {{tag}, true};
  }
}

std::vector<LabelledFrame> Timeline::decode_units(conceal::Concealed concealed, std::int64_t serial,
                                                  std::optional<std::uint64_t> id,
                                                  const Earlier* earlier,
                                                  std::span<const RowSpan> rows_read) {
  const bool is_same = earlier != nullptr && !earlier->is_revised && concealed.is_unchanged &&
                       earlier->outcome && earlier->outcome->is_as_sent;
  std::vector<LabelledFrame> frames;
  for (std::size_t index = 0; index < concealed.units.size(); ++index) {
    h264::TimedUnit& timed = concealed.units[index];
    const Label label = {tag_of(serial, index, concealed.made),
                         index == concealed.made ? id : std::nullopt, timed.timing.pts};
    held_[label.tag] = {label, earlier != nullptr};
    const Shortcuts shortcuts = {earlier != nullptr && !earlier->is_still_to_show(label),
                                 is_same ? &*earlier->outcome : nullptr, rows_read};
    add_labels(
        decode_unit(std::move(timed.unit), label.tag, concealed.fillings[index].get(), shortcuts),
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

std::vector<video::FramePtr> Timeline::decode_unit(h264::AccessUnit unit, std::int64_t tag,
                                                   const conceal::Filling* filling,
                                                   const Shortcuts& shortcuts) {
  ReferenceLog& references = state_.references;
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
    const h264::AccessUnit part = excerpt->cut(unit, *picture);
    spared_slices_ += picture->slices.size() - h264::count_slices(part);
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
    conceal_pixels(*started, *filling);
  }
  // A B picture also reads the motion of its references, which an excerpt leaves out.
  if (!references.may_have_b_slices() && picture->sps().frame_mbs_only_flag) {
    outcome_ = {started, picture->first()};
  }
  return frames;
}

void Timeline::conceal_pixels(AVFrame& frame, const conceal::Filling& filling) const {
  std::vector<const AVFrame*> sources;
  sources.reserve(filling.distances.size());
  for (const h264::Order distance : filling.distances) {
    sources.push_back(state_.references.reference_at(distance));
  }
  conceal::conceal_pixels(frame, filling, sources);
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
