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

bool can_be_passed_over(const h264::ParsedUnit& parsed) {
  return parsed.pictures.size() == 1 && !parsed.pictures.front().header().is_reference() &&
         !h264::why_not_covered(parsed.pictures.front().first());
}

// Later pictures may need the parameter sets that came with this one.
h264::AccessUnit without_macroblocks(const h264::AccessUnit& unit, const h264::Slice& first) {
  h264::AccessUnit blank;
  std::ranges::copy_if(unit.nals, std::back_inserter(blank.nals), h264::is_parameter_set);
  blank.nals.push_back(make_blank_unit({&first, 1}).nals.front());
  return blank;
}

}  // namespace

std::vector<LabelledFrame> Timeline::decode(DeliveryPtr& delivery, std::int64_t serial,
                                            std::optional<std::uint64_t> id) {
  return decode_units(state_.concealer.process(delivery), serial, id, nullptr);
}

std::vector<LabelledFrame> Timeline::replay(DeliveryPtr& delivery, std::int64_t serial,
                                            std::optional<std::uint64_t> id,
                                            const IsWanted& is_wanted) {
  return decode_units(state_.concealer.process(delivery), serial, id, is_wanted);
}

std::vector<LabelledFrame> Timeline::finish(std::int64_t serial) {
  conceal::Concealed rest = {.units = state_.concealer.finish()};
  rest.made = rest.units.size();
  rest.fillings.resize(rest.made);
  return decode_units(std::move(rest), serial, std::nullopt, nullptr);
}

std::vector<LabelledFrame> Timeline::drain() {
  std::vector<LabelledFrame> frames;
  add_labels(decoder_.drain(), frames);
  held_.clear();
  state_.concealer.forget_pictures();
  state_.references.forget_pictures();
  return frames;
}

void Timeline::go_back_to(const Checkpoint& checkpoint, const Timeline& other) {
  state_ = checkpoint;
  decoder_.skip_disposable(false);
  decoder_.set_reorder_depth(other.decoder_.reorder_depth());
  state_.references.restore(decoder_);
}

std::vector<LabelledFrame> Timeline::decode_units(conceal::Concealed concealed, std::int64_t serial,
                                                  std::optional<std::uint64_t> id,
                                                  const IsWanted& is_wanted) {
  std::vector<LabelledFrame> frames;
  for (std::size_t index = 0; index < concealed.units.size(); ++index) {
    h264::TimedUnit& timed = concealed.units[index];
    const Label label = {tag_of(serial, index, concealed.made),
                         index == concealed.made ? id : std::nullopt, timed.timing.pts};
    held_[label.tag] = {label, is_wanted != nullptr};
    add_labels(decode_unit(std::move(timed.unit), label, concealed.fillings[index].get(),
                           !is_wanted || is_wanted(label)),
               frames);
    if (held_.size() > kMostHeldLabels) {
      held_.erase(held_.begin());
    }
  }
  return frames;
}

std::vector<video::FramePtr> Timeline::decode_unit(h264::AccessUnit unit, const Label& label,
                                                   const conceal::Filling* filling,
                                                   bool is_wanted) {
  ReferenceLog& references = state_.references;
  const h264::ParsedUnit parsed = references.parse(unit);
  const bool is_passed_over = !is_wanted && can_be_passed_over(parsed);
  std::vector<video::FramePtr> frames =
      is_passed_over ? decoder_.decode(without_macroblocks(unit, parsed.pictures.front().first()),
                                       blank_tag(label.tag), Effort::kNoPixels)
                     : decoder_.decode(unit, label.tag);
  const std::shared_ptr<AVFrame> started = decoder_.take_latest();
  references.add(std::move(unit), parsed, label.tag, started);
  // The frame has just been decoded, so nobody else has seen it.
  if (filling != nullptr && started && !is_passed_over && !parsed.pictures.empty()) {
    std::vector<const AVFrame*> sources;
    for (const h264::Order distance : filling->distances) {
      sources.push_back(references.reference_at(distance));
    }
    conceal::conceal_pixels(*started, *filling, sources);
  }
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
