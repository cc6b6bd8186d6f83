#include "core/video/conceal/concealer.hpp"

#include "core/video/nal/sei.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace triage::conceal {
namespace {

using video::NalKind;
using video::TimedUnit;

constexpr std::size_t kMostHeld = 320;  // room for every parameter set

// Whether a unit without a picture can wait for the next one.
bool can_wait(const video::AccessUnit& unit) {
  return std::ranges::all_of(unit.nals, [&unit](const Bytes& nal) {
    const NalKind kind = unit.kind_of(nal);
    if (unit.codec == Codec::kH265) {
      return h265::nal_type(nal) != h265::NalType::kEndOfSequence &&
             h265::nal_type(nal) != h265::NalType::kEndOfStream;
    }
    return kind == NalKind::kSlice ||
           (precedes_slices(kind) && ByteCount::of(nal) <= video::kLongestParameterSet);
  });
}

// `nals` with the picture's slices in place of all the slices among them.
video::AccessUnit reassemble(Codec codec, std::span<const Bytes> nals, std::vector<Bytes> slices) {
  const auto kind_of = [codec](ByteView nal) { return video::kind_of(codec, nal); };
  const auto first_slice = std::ranges::find(nals, NalKind::kSlice, kind_of);
  video::AccessUnit unit = {{nals.begin(), first_slice}, codec};
  if (!unit.nals.empty() && kind_of(unit.nals.front()) == NalKind::kDelimiter) {
    // It now allows any type of slice.
    unit.nals.front().resize(video::nal_header_size(codec));
    unit.nals.front().push_back(codec == Codec::kH264 ? 0xf0 : 0x50);
  }
  const std::vector<Bytes> later_sets = video::parameter_sets_of(codec, {first_slice, nals.end()});
  unit.nals.insert(unit.nals.end(), later_sets.begin(), later_sets.end());
  std::ranges::move(slices, std::back_inserter(unit.nals));
  std::copy_if(first_slice, nals.end(), std::back_inserter(unit.nals), [&](const Bytes& nal) {
    return kind_of(nal) != NalKind::kSlice && !precedes_slices(kind_of(nal));
  });
  return unit;
}

// The units from the end of the previous picture to the end of this one.
std::span<const Bytes> nals_of_picture(const video::AccessUnit& unit, const auto& parsed,
                                       std::size_t index) {
  const auto end_of = [&](std::size_t picture) {
    return picture + 1 == parsed.pictures.size()
               ? unit.nals.size()
               : parsed.pictures[picture].slices.back().nal_index + 1;
  };
  const std::size_t begin = index == 0 ? 0 : end_of(index - 1);
  return std::span(unit.nals).subspan(begin, end_of(index) - begin);
}

// A made keyframe must be shown at the size that the real one would have had.
void lend_source_size(std::span<const Bytes> nals, video::AccessUnit& made) {
  const auto sei = std::ranges::find_if(nals, [&made](ByteView nal) {
    return made.kind_of(nal) == NalKind::kSei && video::find_source_size(nal);
  });
  if (sei != nals.end() && has_parameter_set(made)) {
    insert_sei(made, *sei);
  }
}

// As they came.
std::vector<Bytes> slices_of(const auto& picture, const video::AccessUnit& unit) {
  std::vector<Bytes> slices;
  slices.reserve(picture.slices.size());
  for (const auto& slice : picture.slices) {
    slices.push_back(unit.nals[slice.nal_index]);
  }
  return slices;
}

// A decoder that checks it would report each picture that an error has reached.
bool is_picture_hash(ByteView nal) {
  constexpr std::uint8_t kDecodedPictureHash = 132;
  return h265::kind_of(nal) == NalKind::kSuffixSei && nal.size() > 2 &&
         nal[2] == kDecodedPictureHash;
}

bool is_damaged_h265_set(ByteView nal) {
  const NalKind kind = h265::kind_of(nal);
  return kind >= NalKind::kVps && kind <= NalKind::kPps && !h265::ParameterSets().add(nal);
}

bool has_recovery_point(const h264::ParsedUnit& parsed) {
  return parsed.recovery_frame_cnt.has_value();
}

bool has_recovery_point(const h265::ParsedUnit& parsed) {
  return parsed.recovery_poc_cnt.has_value();
}

bool is_read_progressive_frame(const ReceivedPicture& picture) {
  return picture.reading == Reading::kMacroblocks && !picture.not_covered &&
         !picture.has_b_slices && picture.model.sps().frame_mbs_only_flag &&
         !picture.slices.empty();
}

template <typename Parsed>
std::size_t unreadable_slices(const video::AccessUnit& unit, const Parsed& parsed) {
  std::size_t count = count_slices(unit);
  if constexpr (std::is_same_v<Parsed, h264::ParsedUnit>) {
    count -= parsed.redundant.size();
  }
  for (const auto& picture : parsed.pictures) {
    count -= picture.slices.size();
  }
  return count;
}

}  // namespace

Concealed Concealer::process(TimedUnit input, Continuity continuity,
                             const video::AccessUnit& preview, Reading reading) {
  if (input.unit.codec != sets_.codec()) {
    forget_pictures();
    held_.clear();
    owes_sets_ = false;
    not_covered_.reset();
  }
  const Context context = {continuity, preview, reading};
  if (input.unit.codec == Codec::kH265) {
    return process_h265(std::move(input), context);
  }
  const h264::ParsedUnit parsed = h264::parse_unit(input.unit, sets_.of_h264());
  return process(std::move(input), parsed, context);
}

Concealed Concealer::process_h265(TimedUnit input, Context context) {
  std::vector<Bytes>& nals = input.unit.nals;
  h265::ParameterSets& sets = sets_.of_h265();
  h265::ParsedUnit parsed = h265::parse_unit(input.unit, sets);
  for (const h265::Picture& picture : parsed.pictures) {
    not_covered_ = picture.first().sets->not_covered;
    if (not_covered_) {
      break;
    }
  }
  if (not_covered_) {
    forget_pictures();
    stats_.pictures += parsed.pictures.size();
    const bool is_unchanged = held_.empty();
    insert_parameter_sets(input.unit, std::exchange(held_, {}));
    return {.units = {std::move(input)}, .fillings = {nullptr}, .is_unchanged = is_unchanged};
  }

  const auto is_damaged = [&](ByteView nal) { return !sets.has(nal) && is_damaged_h265_set(nal); };
  if (const std::size_t dropped = std::erase_if(nals, is_damaged); dropped > 0) {
    log_.detail("the picture at ", input.timing.pts, " loses ", dropped, " damaged parameter sets");
    stats_.dropped_parameter_sets += dropped;
    context.is_changed = true;
    const bool had_new_sets = parsed.has_new_sets;
    parsed = h265::parse_unit(input.unit, sets);
    parsed.has_new_sets = had_new_sets;
    // A slice that came before its sets is read with them this time.
    std::erase_if(parsed.pictures, [](const h265::Picture& picture) {
      return picture.first().sets->not_covered.has_value();
    });
  }
  // A decoder reads each set as it comes, and a new one voids those that refer to it.
  const auto is_in_unit = [&](const Bytes& set) { return std::ranges::count(nals, set) > 0; };
  const bool has_new_sps =
      parsed.has_new_sets && std::ranges::any_of(nals, [](ByteView nal) {
        return h265::kind_of(nal) == NalKind::kVps || h265::kind_of(nal) == NalKind::kSps;
      });
  owes_sets_ |= has_new_sps && !parsed.pictures.empty() &&
                !std::ranges::all_of(parsed.pictures[0].first().sets->nals, is_in_unit);
  if (parsed.follows_end) {
    h265_.end_sequence();
  }
  return process(std::move(input), parsed, context);
}

template <typename Parsed>
Concealed Concealer::process(TimedUnit input, const Parsed& parsed, const Context& context) {
  if (const std::optional<std::string> fault = sets_.oversized()) {
    throw std::runtime_error(*fault);
  }
  const Continuity continuity = context.continuity;
  if (continuity == Continuity::kAfterEdit && !parsed.pictures.empty() &&
      parsed.pictures.front().is_intra()) {
    forget_pictures();
  }
  const std::size_t unreadable = unreadable_slices(input.unit, parsed);
  stats_.dropped_slices += unreadable;
  if (unreadable > 0) {
    log_.detail("the picture at ", input.timing.pts, " loses ", unreadable,
                " slices, whose headers are damaged or whose parameter sets have not come");
  }
  stall_.note(input, !parsed.pictures.empty(), sets_);
  edit_pending_ |= continuity == Continuity::kAfterEdit;
  loss_pending_ |= has_started_ && (continuity == Continuity::kAfterLoss || unreadable > 0);
  if (parsed.pictures.empty() && (unreadable > 0 || can_wait(input.unit))) {
    const auto is_set = [&](ByteView nal) { return input.unit.is_parameter_set(nal); };
    loss_pending_ |= has_started_ && !std::ranges::all_of(input.unit.nals, is_set);
    hold(std::move(input.unit));
    return {.had_holes = unreadable > 0};
  }

  Concealed result = {.had_holes = unreadable > 0, .is_only_filled = parsed.pictures.size() == 1};
  result.is_unchanged = !conceal(input, parsed, context, result);
  has_started_ = true;
  latest_dts_ = input.timing.dts;
  if (result.is_unchanged) {
    result.units.clear();
    result.units.push_back(std::move(input));
    result.fillings.assign(1, nullptr);
  }
  result.is_unchanged &= !settle_times(result.units) && !context.is_changed;
  return result;
}

// Returns whether anything changed. If not, the units of `output` are of no use.
template <typename Parsed>
bool Concealer::conceal(const TimedUnit& input, const Parsed& parsed, const Context& context,
                        Concealed& output) {
  bool is_changed = unreadable_slices(input.unit, parsed) > 0;
  for (std::size_t index = 0; index < parsed.pictures.size(); ++index) {
    const video::Timing timing = index == 0 ? input.timing : video::Timing();
    const Arrival arrival = {timing, std::exchange(loss_pending_, false),
                             std::exchange(edit_pending_, false), audience_,
                             has_recovery_point(parsed)};
    ConcealedPicture result = conceal(parsed.pictures[index], input.unit, arrival, context);
    count(result.damage, timing.pts);
    output.had_holes |= result.damage.any();
    output.is_only_filled &= result.is_only_filled;
    output.motion = parsed.pictures.size() == 1 ? result.motion : nullptr;
    is_changed |= result.slices || !result.before.empty() || !held_.empty() || owes_sets_ ||
                  (h265_.is_damaged() && std::ranges::any_of(input.unit.nals, is_picture_hash));
    if (!is_changed && parsed.pictures.size() == 1) {
      break;
    }
    if (!result.slices) {
      result.slices = slices_of(parsed.pictures[index], input.unit);
    }
    add_picture(nals_of_picture(input.unit, parsed, index), std::move(result), timing, output);
  }
  return is_changed;
}

ConcealedPicture Concealer::conceal(const h264::Picture& coded, const video::AccessUnit& unit,
                                    const Arrival& arrival, const Context& context) {
  ReceivedPicture picture = read_picture(
      coded, unit, lookup_,
      context.reading == Reading::kIncomplete ? Reading::kMacroblocks : context.reading);
  const Damage damage = {picture.holes.size(), picture.lost_macroblocks(), picture.cut_slices,
                         picture.dropped_slices, picture.not_covered};
  ConcealedPicture result =
      sequence_.conceal(picture, arrival, read_preview(context.preview, picture));
  result.damage = damage;
  result.is_only_filled = !picture.slices.empty() && !picture.is_renumbered();
  result.motion = is_read_progressive_frame(picture) ? result.motion : nullptr;
  return result;
}

ConcealedPicture Concealer::conceal(const h265::Picture& coded, const video::AccessUnit& unit,
                                    const Arrival& arrival, const Context& context) {
  return h265_.conceal(coded, unit, arrival, context.reading);
}

// `nals` are those that the picture came with.
void Concealer::add_picture(std::span<const Bytes> nals, ConcealedPicture picture,
                            const video::Timing& timing, Concealed& output) {
  const Codec codec = sets_.codec();
  const std::size_t first_made = output.units.size();
  add_made(std::move(picture.before), output);
  if (first_made < output.units.size()) {
    lend_source_size(held_.empty() ? nals : held_, output.units[first_made].unit);
  }
  if (picture.slices->empty()) {
    log_.detail("the picture at ", timing.pts, " is dropped: it has no place in the sequence");
    hold({video::parameter_sets_of(codec, nals), codec});
    output.is_only_filled = false;
    return;
  }
  video::AccessUnit unit = reassemble(codec, nals, std::move(*picture.slices));
  const bool stands_for_keyframe =
      (!held_.empty() || first_made < output.units.size() || video::is_keyframe(codec, nals)) &&
      !video::is_keyframe(unit);
  insert_parameter_sets(unit, std::exchange(held_, {}));
  if (std::exchange(owes_sets_, false)) {
    std::erase_if(unit.nals, [&unit](ByteView nal) { return unit.is_parameter_set(nal); });
    insert_parameter_sets(unit, sets_.current());
  }
  // Nobody can join here, and some builds of libde265 drop their references at any SPS.
  if (stands_for_keyframe) {
    std::erase_if(unit.nals, [this](const Bytes& nal) { return h265_.is_of_sequence(nal); });
  }
  if (h265_.is_damaged()) {
    std::erase_if(unit.nals, is_picture_hash);
  }
  output.units.push_back({std::move(unit), timing});
  output.fillings.push_back(picture.filling);
}

std::vector<TimedUnit> Concealer::finish() {
  Concealed rest;
  add_made(sets_.codec() == Codec::kH264 ? sequence_.finish() : h265_.finish(), rest);
  settle_times(rest.units);
  stall_.finish();
  forget_pictures();
  return std::move(rest.units);
}

void Concealer::forget_pictures() {
  sequence_ = {};
  h265_ = H265Concealer(h265_.salvage());
  times_ = {};
  loss_pending_ = edit_pending_ = has_started_ = false;
  latest_dts_ = std::nullopt;
}

std::optional<ReceivedPicture> Concealer::read_preview(const video::AccessUnit& preview,
                                                       const ReceivedPicture& picture) {
  if (picture.holes.empty() || preview.nals.empty() || preview.codec != Codec::kH264) {
    return std::nullopt;
  }
  h264::ParameterSets sets = sets_.of_h264();  // those of the preview are not in force yet
  const h264::ParsedUnit parsed = h264::parse_unit(preview, sets);
  if (parsed.pictures.empty() || parsed.pictures.front().is_intra() ||
      parsed.pictures.front().first().sets.sps != picture.model.sets.sps) {
    return std::nullopt;
  }
  return read_picture(parsed.pictures.front(), preview, lookup_);
}

void Concealer::hold(video::AccessUnit unit) {
  std::erase_if(held_, [&unit](const Bytes& nal) { return !unit.is_parameter_set(nal); });
  owes_sets_ |= unit.codec == Codec::kH265 && has_parameter_set(unit);
  for (Bytes& nal : unit.nals) {
    const bool is_wanted = unit.is_parameter_set(nal) || unit.kind_of(nal) == NalKind::kSei;
    if (is_wanted && ByteCount::of(nal) <= video::kLongestParameterSet) {
      std::erase(held_, nal);
      held_.push_back(std::move(nal));
    }
    if (held_.size() > kMostHeld) {
      held_ = sets_.current();
      return;
    }
  }
}

void Concealer::add_made(std::vector<MadePicture> made, Concealed& output) {
  for (MadePicture& picture : made) {
    video::Timing timing = {.pts = picture.pts,
                            .duration = sets_.codec() == Codec::kH264 ? sequence_.frame_duration()
                                                                      : h265_.frame_duration()};
    if (timing.duration && picture.is_field) {
      *timing.duration /= 2;
    }
    // Any decoding time between the neighbours' will do, if it is not after the picture's own.
    if (latest_dts_) {
      latest_dts_ = timing.dts = *latest_dts_ + std::chrono::microseconds(1);
    }
    video::AccessUnit unit = {.codec = sets_.codec()};
    if (video::is_keyframe_slice(unit.codec, picture.slices.front())) {
      unit.nals = sets_.current();
    }
    std::ranges::move(picture.slices, std::back_inserter(unit.nals));
    output.units.push_back({std::move(unit), timing});
    output.fillings.push_back(picture.filling);
    ++output.made;
    log_.detail("the picture at ", timing.pts, " is made up, since none of it came");
    times_.note_made();
    ++stats_.made_pictures;
    ++stats_.pictures;
  }
}

// Returns whether any changed.
bool Concealer::settle_times(std::vector<TimedUnit>& units) {
  bool is_changed = false;
  for (TimedUnit& timed : units) {
    if (std::optional<Time>& pts = timed.timing.pts) {
      const Time settled = times_.settle(*pts);
      is_changed |= std::exchange(*pts, settled) != settled;
    }
  }
  return is_changed;
}

void Concealer::count(const Damage& damage, std::optional<Time> pts) {
  not_covered_ = damage.not_covered;
  ++stats_.pictures;
  stats_.mended_pictures += damage.any() ? 1 : 0;
  stats_.salvaged_slices += damage.cut_slices;
  stats_.dropped_slices += damage.dropped_slices;
  stats_.concealed_macroblocks += damage.lost_macroblocks;
  if (damage.any()) {
    log_.detail("the picture at ", pts, " is concealed: ", damage.lost_macroblocks,
                " macroblocks are missing in ", damage.holes, " holes; ", damage.cut_slices,
                " slices came in part, and ", damage.dropped_slices, " were damaged");
  }
}

}  // namespace triage::conceal
