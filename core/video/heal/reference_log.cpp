#include "core/video/heal/reference_log.hpp"

#include <algorithm>
#include <utility>

#include "core/video/conceal/slice_maker.hpp"
#include "core/video/h264/macroblock/slice_data.hpp"

namespace triage::heal {
namespace {

using h264::DecodingState;
using h264::FrameId;

// Of one frame. A pyramid of B pictures needs five; a chain of them has no end.
constexpr std::size_t kMostMotionSources = 12;

bool allows_b_slices(const h264::Sps& sps) {
  return sps.format().may_have_b_pictures && sps.reorder_depth() != 0;
}

bool is_encoder_notice(const Bytes& nal) {
  constexpr std::string_view kName = "x264 - core";
  constexpr std::size_t kLongestNotice = 4096;  // bytes; it lists the encoder's options
  return h264::nal_type(nal) == h264::NalType::kSei && nal.size() <= kLongestNotice &&
         std::search(nal.begin(), nal.end(), kName.begin(), kName.end()) != nal.end();
}

void pass(DecodingState& state, const h264::Slice& picture) {
  state.begin(picture);
  state.finish(picture);
}

// A decoder that starts without an IDR makes up the reference frames before its first picture.
DecodingState state_at_entry(const h264::Slice& first) {
  DecodingState state;
  for (int distance = first.sps().max_num_ref_frames; distance > 0; --distance) {
    h264::Slice made = {.sets = first.sets};
    made.header.nal_ref_idc = 1;
    made.header.frame_num = (first.header.frame_num - distance) & (first.sps().max_frame_num() - 1);
    made.header.pic_order_cnt_lsb = first.header.pic_order_cnt_lsb;
    pass(state, made);
  }
  return state;
}

// Ids and order counts start anywhere, so they are taken from those of the latest picture.
auto describe(const h264::ReferenceFrame& frame, const h264::CurrentPicture& latest) {
  const bool exists = frame.id != FrameId::kNone;
  const auto age = static_cast<std::int64_t>(latest.id) - static_cast<std::int64_t>(frame.id);
  return std::tuple(exists ? age : -1, frame.frame_num, frame.marking,
                    frame.has_field(h264::Marking::kLongTerm) ? frame.long_term_frame_idx : 0,
                    exists ? latest.order() - frame.orders[0] : 0,
                    exists ? latest.order() - frame.orders[1] : 0);
}

bool have_same_references(const DecodingState& first, const DecodingState& second) {
  return std::ranges::equal(
      first.buffer().frames(), second.buffer().frames(), {},
      [&](const h264::ReferenceFrame& frame) { return describe(frame, first.current()); },
      [&](const h264::ReferenceFrame& frame) { return describe(frame, second.current()); });
}

}  // namespace

video::AccessUnit make_blank_unit(std::span<const h264::Slice> pictures) {
  video::AccessUnit unit;
  for (h264::Slice picture : pictures) {
    picture.header.same_type_throughout = false;
    unit.nals.push_back(conceal::make_grey_slice(picture, {0, picture.is_mbaff() ? 2 : 1}));
  }
  return unit;
}

h264::ParsedUnit ReferenceLog::parse(const video::AccessUnit& unit) {
  h264::ParsedUnit parsed = h264::parse_unit(unit, sets_.of_h264());
  note_setup(unit);
  return parsed;
}

void ReferenceLog::add(video::AccessUnit unit, const h264::ParsedUnit& parsed, std::int64_t tag,
                       SharedFrame started) {
  if (parsed.pictures.empty()) {
    return;
  }
  if (parsed.pictures.front().header().is_idr()) {
    first_step_ += std::ssize(steps_);
    steps_.clear();
    is_from_start_ = true;
  }
  Step step = {.before = state_, .setup = setup_, .tag = tag};
  const auto shared = std::make_shared<const video::AccessUnit>(std::move(unit));
  for (const h264::Picture& picture : parsed.pictures) {
    step.pictures.push_back(picture.first());
    follow(picture, shared);
  }
  step.frame = state_.current().id;
  if (started) {
    kept_[step.frame].frame = std::move(started);
  }
  steps_.push_back(std::make_shared<const Step>(std::move(step)));
  forget_unused();
}

void ReferenceLog::forget_pictures() {
  state_ = {};
  steps_.clear();
  kept_.clear();
  is_from_start_ = true;
}

std::optional<PictureSize> ReferenceLog::size() const {
  return steps_.empty() ? std::nullopt
                        : std::optional(steps_.back()->pictures.back().sps().format().size);
}

const AVFrame* ReferenceLog::reference_at(video::Order distance) const {
  // The latest frame may have pushed its own references out of the buffer.
  const DecodingState& before = steps_.back()->before;
  for (const h264::ReferenceFrame& frame : before.buffer().frames()) {
    const auto kept = kept_.find(frame.id);
    if (kept != kept_.end() &&
        state_.current().order() - order_of(frame.orders, h264::Structure::kFrame) == distance) {
      return kept->second.frame.get();
    }
  }
  return nullptr;
}

std::vector<const AVFrame*> ReferenceLog::frames() const {
  std::vector<const AVFrame*> frames;
  for (const auto& [id, kept] : kept_) {
    if (kept.frame) {
      frames.push_back(kept.frame.get());
    }
  }
  return frames;
}

std::optional<std::string_view> ReferenceLog::obstacle() const {
  if (!steps_.empty()) {
    if (const auto reason = h264::why_not_covered(steps_.back()->pictures.front())) {
      return reason;
    }
  }
  const std::optional<MotionSources> motion = motion_sources();
  if (!motion) {
    return "a long chain of B pictures that take their motion from each other";
  }
  if (!find_start(*motion)) {
    return "references or order counts that reach back over 600 pictures";
  }
  return std::nullopt;
}

Restoration ReferenceLog::plan_restoration() const {
  const MotionSources motion = motion_sources().value();
  Restoration plan;
  for (std::size_t index = find_start(motion).value(); index < steps_.size(); ++index) {
    const Step& step = *steps_[index];
    const auto source = motion.find(first_step_ + static_cast<std::int64_t>(index));
    const auto kept = kept_.find(step.frame);
    plan.add_last({step.setup,
                   source != motion.end()
                       ? source->second
                       : std::make_shared<video::AccessUnit>(make_blank_unit(step.pictures)),
                   step.tag,
                   kept != kept_.end() && is_needed(step.frame) ? kept->second.frame : nullptr});
  }
  plan.add_last({.setup = setup_});
  return plan;
}

void ReferenceLog::replace_frame(const AVFrame* old, const SharedFrame& copy) {
  for (auto& [id, kept] : kept_) {
    kept.frame = kept.frame.get() == old ? copy : kept.frame;
  }
}

void ReferenceLog::note_setup(const video::AccessUnit& unit) {
  if (const auto notice = std::ranges::find_if(unit.nals, is_encoder_notice);
      notice != unit.nals.end()) {
    encoder_notice_ = *notice;
  } else if (setup_ && std::ranges::none_of(unit.nals, h264::is_parameter_set)) {
    return;
  }
  video::AccessUnit setup = {sets_.current()};
  if (!encoder_notice_.empty()) {
    setup.nals.push_back(encoder_notice_);
  }
  if (!setup_ || *setup_ != setup) {
    setup_ = std::make_shared<const video::AccessUnit>(std::move(setup));
  }
}

// Direct prediction in a B picture reads the motion of the first picture in its second list.
void ReferenceLog::follow(const h264::Picture& picture,
                          const std::shared_ptr<const video::AccessUnit>& unit) {
  state_.begin(picture.first());
  may_have_b_slices_ |= picture.has_b_slices() || allows_b_slices(picture.sps());
  std::optional<MotionSources>& motion = kept_[state_.current().id].motion;
  if (may_have_b_slices_ && picture.header().is_reference() && motion) {
    motion->emplace(first_step_ + std::ssize(steps_), unit);
    for (const h264::Slice& slice : picture.slices) {
      const h264::ReferenceList list = state_.lists(slice.header)[1];
      const auto colocated = list.empty() ? kept_.end() : kept_.find(list.front().frame);
      if (colocated == kept_.end()) {
        continue;
      }
      const std::optional<MotionSources> more = colocated->second.motion;
      if (more) {
        motion->insert(more->begin(), more->end());
      }
      if (!more || motion->size() > kMostMotionSources) {
        motion.reset();
        break;
      }
    }
  }
  state_.finish(picture.first());
}

// A reference, or a field that awaits its partner.
bool ReferenceLog::is_needed(FrameId frame) const {
  return std::ranges::count(state_.buffer().frames(), frame, &h264::ReferenceFrame::id) > 0 ||
         (frame == state_.current().id && state_.awaits_second_field());
}

void ReferenceLog::forget_unused() {
  const std::vector<h264::ReferenceFrame>& used = steps_.back()->before.buffer().frames();
  std::erase_if(kept_, [&](const auto& entry) {
    return !is_needed(entry.first) &&
           std::ranges::count(used, entry.first, &h264::ReferenceFrame::id) == 0;
  });
  if (steps_.size() > kLongestLog) {
    steps_.pop_front();
    ++first_step_;
    is_from_start_ = false;
  }
}

std::optional<ReferenceLog::MotionSources> ReferenceLog::motion_sources() const {
  MotionSources all;
  for (const auto& [id, kept] : kept_) {
    if (!is_needed(id)) {
      continue;
    }
    if (!kept.motion) {
      return std::nullopt;
    }
    all.insert(kept.motion->begin(), kept.motion->end());
  }
  return all;
}

// A recent step from which a fresh decoder has the right references by the time that it needs them.
std::optional<std::size_t> ReferenceLog::find_start(const MotionSources& motion) const {
  const std::int64_t end =
      motion.empty() ? std::ssize(steps_) : motion.begin()->first - first_step_;
  // With B pictures, the decoder's queue for display must fill as well.
  for (std::int64_t length = may_have_b_slices_ ? video::kMostReferenceFrames : 1; length < end;
       length *= 2) {
    auto start = static_cast<std::size_t>(end - length);
    while (start > 0 && !steps_[start]->starts_reference_frame()) {
      --start;
    }
    if (reaches_state(start, static_cast<std::size_t>(end))) {
      return start;
    }
  }
  return is_from_start_ ? std::optional<std::size_t>(0) : std::nullopt;
}

bool ReferenceLog::reaches_state(std::size_t start, std::size_t end) const {
  const h264::Slice& first = steps_[start]->pictures.front();
  // Order counts of type 1 go by the number of frames since the IDR.
  if (!steps_[start]->starts_reference_frame() || first.sps().pic_order_cnt_type == 1) {
    return false;
  }
  DecodingState state = state_at_entry(first);
  const FrameId last_made = state.current().id;
  for (std::size_t index = start; index < end; ++index) {
    for (const h264::Slice& picture : steps_[index]->pictures) {
      pass(state, picture);
    }
  }
  const auto is_made = [last_made](const h264::ReferenceFrame& frame) {
    return frame.id != FrameId::kNone && frame.id <= last_made;
  };
  return std::ranges::none_of(state.buffer().frames(), is_made) &&
         have_same_references(state, end < steps_.size() ? steps_[end]->before : state_);
}

}  // namespace triage::heal
