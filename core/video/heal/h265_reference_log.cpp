#include "core/video/heal/h265_reference_log.hpp"

#include <algorithm>
#include <set>

#include "core/video/h265/blank_slice.hpp"

namespace triage::heal {
namespace {

constexpr ByteCount kMostLogBytes{64 << 20};  // six seconds at 80 Mbit/s
constexpr std::int64_t kRecentFrames = 3;     // a concealed one, and two that show the motion

// A decoder that is restored takes the next CRA picture for its first, and would pass over the RASL
// pictures there. It decodes RADL pictures just as it would have decoded those.
void relabel_as_radl(Bytes& nal) {
  using h265::NalType;
  h265::set_nal_type(nal,
                     h265::nal_type(nal) == NalType::kRaslN ? NalType::kRadlN : NalType::kRadlR);
}

// With threads for slices, libavcodec refuses them. Returns whether there were any.
bool drop_foreign_entry_points(const h265::ParsedUnit& parsed, video::AccessUnit& unit) {
  bool has_any = false;
  for (const h265::Picture& picture : parsed.pictures) {
    for (const h265::Slice& slice : picture.slices) {
      if (Bytes& nal = unit.nals[slice.nal_index]; slice.had_foreign_entry_points) {
        nal = write_slice(slice, ByteView(nal).subspan(slice.data_offset));
        has_any = true;
      }
    }
  }
  return has_any;
}

// An intra picture that others take motion from must say of every block that it has none.
video::AccessUnit make_blank(h265::Slice slice, bool is_whole) {
  slice.header.type = h265::SliceType::kI;
  return {make_blank_slices(slice, {0, is_whole ? slice.scan().size() : 1}), Codec::kH265};
}

}  // namespace

h265::ParsedUnit H265ReferenceLog::parse(video::AccessUnit& unit) {
  h265::ParsedUnit parsed = h265::parse_unit(unit, sets_.of_h265());
  if (parsed.has_new_sets) {
    setup_ = std::make_shared<video::AccessUnit>(video::AccessUnit{sets_.current(), Codec::kH265});
  }
  if (parsed.pictures.size() == 1 && is_rasl(parsed.pictures[0].header().type) &&
      !state_.is_skipped(parsed.pictures[0].header())) {
    for (const h265::Slice& slice : parsed.pictures[0].slices) {
      relabel_as_radl(unit.nals[slice.nal_index]);
    }
    parsed = h265::parse_unit(unit, sets_.of_h265());
  }
  if (drop_foreign_entry_points(parsed, unit)) {
    parsed = h265::parse_unit(unit, sets_.of_h265());
  }
  return parsed;
}

void H265ReferenceLog::add(video::AccessUnit unit, const h265::ParsedUnit& parsed, std::int64_t tag,
                           SharedFrame started) {
  if (parsed.follows_end) {
    state_.end_sequence();
  }
  if (parsed.pictures.empty() || state_.is_skipped(parsed.pictures.front().header())) {
    return;
  }
  const h265::Picture& picture = parsed.pictures.front();
  const h265::PictureHeader& header = picture.header();
  not_covered_ = picture.first().sets->not_covered;
  if (state_.starts_sequence(header)) {
    forget_pictures();
  }
  const video::Order order = state_.order_of(header, picture.sps());
  const h265::ReferenceSet references = state_.references_of(header, order, picture.sps());
  state_.advance(header, picture.sps());

  Step step = {state_.held().back().id, picture.first(), tag, setup_};
  Kept kept = {std::move(started), order, step.id};
  for (const h265::Slice& slice : picture.slices) {
    const std::optional<video::Order> source =
        not_covered_ ? std::nullopt : collocated_order(slice.header, references);
    if (const auto* held = source ? state_.find(*source) : nullptr) {
      step.collocated.push_back(held->id);
      kept.oldest_source = std::min(kept.oldest_source, kept_.at(held->id).oldest_source);
    }
  }
  if (picture.sps().sps_temporal_mvp_enabled_flag && !picture.is_intra()) {
    step_bytes_ += size_of(unit);
    step.unit = std::make_shared<const video::AccessUnit>(std::move(unit));
  }
  kept_[step.id] = std::move(kept);
  steps_.push_back(std::make_shared<const Step>(std::move(step)));
  forget_unused();
  if (picture.ends_sequence) {
    state_.end_sequence();
  }
}

void H265ReferenceLog::forget_pictures() {
  state_ = {};
  steps_.clear();
  step_bytes_ = {};
  kept_.clear();
}

const AVFrame* H265ReferenceLog::reference_at(video::Order distance) const {
  const auto* held = steps_.empty() ? nullptr : state_.find(state_.held().back().order - distance);
  return held == nullptr ? nullptr : kept_.at(held->id).frame.get();
}

std::optional<std::pair<const AVFrame*, video::Order>> H265ReferenceLog::frame_beyond(
    video::Order distance) const {
  std::optional<std::pair<const AVFrame*, video::Order>> nearest;
  for (const auto& [id, kept] : kept_) {
    const video::Order own = state_.held().back().order - kept.order;
    if (kept.frame && own > distance && (!nearest || own < nearest->second)) {
      nearest = {kept.frame.get(), own};
    }
  }
  return nearest;
}

std::optional<PictureSize> H265ReferenceLog::size() const {
  return steps_.empty() ? std::nullopt : std::optional(steps_.back()->first.sps().format().size);
}

std::vector<const AVFrame*> H265ReferenceLog::frames() const {
  std::vector<const AVFrame*> frames;
  for (const auto& [id, kept] : kept_) {
    if (kept.frame) {
      frames.push_back(kept.frame.get());
    }
  }
  return frames;
}

std::optional<std::string_view> H265ReferenceLog::obstacle() const {
  if (!not_covered_ && !steps_.empty() && oldest_needed() < steps_.front()->id) {
    return "references or temporal motion prediction that reach back over 600 pictures or 64 MB";
  }
  return not_covered_;
}

Restoration H265ReferenceLog::plan_restoration() const {
  std::set<Id> held;
  for (const h265::DecodingState::Held& picture : state_.held()) {
    held.insert(picture.id);
  }
  std::set<Id> motion_sources = held;
  Restoration plan;
  plan.add_first({.setup = setup_});
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    const auto& [id, first, tag, setup, unit, collocated] = **step;
    const bool gives_motion =
        motion_sources.contains(id) && first.sps().sps_temporal_mvp_enabled_flag;
    if (gives_motion) {
      motion_sources.insert(collocated.begin(), collocated.end());
    }
    const bool is_real = gives_motion && unit;
    plan.add_first(
        {setup,
         is_real ? unit : std::make_shared<video::AccessUnit>(make_blank(first, gives_motion)), tag,
         held.contains(id) ? kept_.at(id).frame : nullptr, is_real});
  }
  if (!steps_.empty() && state_.has_ended()) {
    h265::BitWriter end;
    write_nal_header(end, h265::NalType::kEndOfSequence, 0);
    plan.add_last({setup_, std::make_shared<video::AccessUnit>(
                               video::AccessUnit{{end.bytes()}, Codec::kH265})});
  }
  return plan;
}

H265ReferenceLog::Id H265ReferenceLog::oldest_needed() const {
  Id oldest = steps_.back()->id;
  for (const h265::DecodingState::Held& held : state_.held()) {
    oldest = std::min(oldest, kept_.at(held.id).oldest_source);
  }
  return oldest;
}

void H265ReferenceLog::forget_unused() {
  const Step& latest = *steps_.back();
  std::erase_if(kept_, [&](const auto& entry) {
    return entry.first <= latest.id - kRecentFrames &&
           std::ranges::count(state_.held(), entry.first, &h265::DecodingState::Held::id) == 0;
  });
  // With B pictures, the decoder's queue for display must fill as well. It tells the order counts
  // from its first picture, which must be fit for that.
  const bool is_reordered = latest.first.sps().format().reorder_depth > 0;
  const Id oldest =
      std::min(oldest_needed(), latest.id - (is_reordered ? video::kMostReferenceFrames : 0));
  Id start = steps_.front()->id;
  for (auto step = steps_.begin(); step != steps_.end() && (*step)->id <= oldest; ++step) {
    start = is_anchor((*step)->first.header.picture) ? (*step)->id : start;
  }
  while (steps_.size() > 1 && (steps_.front()->id < start || steps_.size() > kLongestLog ||
                               step_bytes_ > kMostLogBytes)) {
    step_bytes_ -= steps_.front()->unit ? size_of(*steps_.front()->unit) : ByteCount();
    steps_.pop_front();
  }
}

}  // namespace triage::heal
