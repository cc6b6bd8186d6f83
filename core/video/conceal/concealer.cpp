#include "core/video/conceal/concealer.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace triage::conceal {
namespace {

using h264::NalType;
using h264::TimedUnit;

constexpr std::size_t kMostHeld = 320;  // room for every parameter set

bool is_delimiter(ByteView nal) {
  return h264::nal_type(nal) == NalType::kDelimiter;
}

// Whether a unit without a picture can wait for the next one.
bool can_wait(const h264::AccessUnit& unit) {
  return std::ranges::all_of(unit.nals, [](const Bytes& nal) {
    return h264::is_slice(nal) ||
           (h264::precedes_slices(nal) && ByteCount::of(nal) <= h264::ParameterSets::kLongest);
  });
}

// `nals` with the picture's slices in place of all the slices among them.
h264::AccessUnit reassemble(std::span<const Bytes> nals, std::vector<Bytes> slices) {
  constexpr std::uint8_t kAnySliceType = 0xf0;
  const auto first_slice = std::ranges::find_if(nals, h264::is_slice);
  h264::AccessUnit unit = {{nals.begin(), first_slice}};
  if (!unit.nals.empty() && is_delimiter(unit.nals.front())) {
    unit.nals.front() = {unit.nals.front().front(), kAnySliceType};
  }
  const std::vector<Bytes> later_sets = h264::parameter_sets_of({first_slice, nals.end()});
  unit.nals.insert(unit.nals.end(), later_sets.begin(), later_sets.end());
  std::ranges::move(slices, std::back_inserter(unit.nals));
  std::copy_if(first_slice, nals.end(), std::back_inserter(unit.nals), [](const Bytes& nal) {
    return !h264::is_slice(nal) && !h264::precedes_slices(nal);
  });
  return unit;
}

// The units from the end of the previous picture to the end of this one.
std::span<const Bytes> nals_of_picture(const h264::AccessUnit& unit, const h264::ParsedUnit& parsed,
                                       std::size_t index) {
  const auto end_of = [&](std::size_t picture) {
    return picture + 1 == parsed.pictures.size()
               ? unit.nals.size()
               : parsed.pictures[picture].slices.back().nal_index + 1;
  };
  const std::size_t begin = index == 0 ? 0 : end_of(index - 1);
  return std::span(unit.nals).subspan(begin, end_of(index) - begin);
}

bool is_read_progressive_frame(const ReceivedPicture& picture) {
  return picture.reading == Reading::kMacroblocks && !picture.not_covered &&
         !picture.has_b_slices && picture.model.sps().frame_mbs_only_flag &&
         !picture.slices.empty();
}

std::size_t unreadable_slices(const h264::AccessUnit& unit, const h264::ParsedUnit& parsed) {
  std::size_t count = count_slices(unit) - parsed.redundant.size();
  for (const h264::Picture& picture : parsed.pictures) {
    count -= picture.slices.size();
  }
  return count;
}

}  // namespace

Concealed Concealer::process(TimedUnit input, Continuity continuity,
                             const h264::AccessUnit& preview, Reading reading) {
  const h264::ParsedUnit parsed = h264::parse_unit(input.unit, sets_);
  if (sets_.oversized()) {
    throw std::runtime_error(h264::describe_oversized(*sets_.oversized()));
  }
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
    loss_pending_ |= has_started_ && !std::ranges::all_of(input.unit.nals, h264::is_parameter_set);
    hold(std::move(input.unit));
    return {.had_holes = unreadable > 0};
  }
  Concealed result = {.had_holes = unreadable > 0, .is_only_filled = parsed.pictures.size() == 1};
  result.is_unchanged = !conceal(input, parsed, preview, reading, result);
  has_started_ = true;
  latest_dts_ = input.timing.dts;
  if (result.is_unchanged) {
    result.units.clear();
    result.units.push_back(std::move(input));
    result.fillings.assign(1, nullptr);
  }
  result.is_unchanged &= !settle_times(result.units);
  return result;
}

// Returns whether anything changed. If not, the units of `output` are of no use.
bool Concealer::conceal(const TimedUnit& input, const h264::ParsedUnit& parsed,
                        const h264::AccessUnit& preview, Reading reading, Concealed& output) {
  bool is_changed = unreadable_slices(input.unit, parsed) > 0;
  for (std::size_t index = 0; index < parsed.pictures.size(); ++index) {
    const h264::Timing timing = index == 0 ? input.timing : h264::Timing();
    ReceivedPicture picture = read_picture(parsed.pictures[index], input.unit, lookup_, reading);
    count(picture, timing.pts);
    output.had_holes |= picture.is_damaged();
    SequenceConcealer::Result result =
        sequence_.conceal(picture, {
                                       .timing = timing,
                                       .follows_loss = std::exchange(loss_pending_, false),
                                       .follows_edit = std::exchange(edit_pending_, false),
                                       .audience = audience_,
                                       .is_recovery_point = parsed.recovery_frame_cnt.has_value(),
                                       .next = read_preview(preview, picture),
                                   });
    output.is_only_filled &= !picture.slices.empty() && !picture.is_renumbered();
    if (parsed.pictures.size() == 1 && is_read_progressive_frame(picture)) {
      output.motion = result.motion;
    }
    is_changed |= result.slices || !result.before.empty() || !held_.empty();
    if (!is_changed && parsed.pictures.size() == 1) {
      break;
    }
    add_made(std::move(result.before), output);
    if (!result.slices) {
      result.slices.emplace();
      std::ranges::transform(picture.slices, std::back_inserter(*result.slices),
                             &ReceivedSlice::write);
    }
    const std::span<const Bytes> nals = nals_of_picture(input.unit, parsed, index);
    if (result.slices->empty()) {
      log_.detail("the picture at ", timing.pts, " is dropped: it has no place in the sequence");
      hold({h264::parameter_sets_of(nals)});
      output.is_only_filled = false;
    } else {
      output.units.push_back({reassemble(nals, std::move(*result.slices)), timing});
      output.fillings.push_back(result.filling);
      insert_parameter_sets(output.units.back().unit, std::exchange(held_, {}));
    }
  }
  return is_changed;
}

std::vector<TimedUnit> Concealer::finish() {
  Concealed rest;
  add_made(sequence_.finish(), rest);
  settle_times(rest.units);
  stall_.finish();
  forget_pictures();
  return std::move(rest.units);
}

void Concealer::forget_pictures() {
  sequence_ = {};
  times_ = {};
  loss_pending_ = edit_pending_ = has_started_ = false;
  latest_dts_ = std::nullopt;
}

std::optional<ReceivedPicture> Concealer::read_preview(const h264::AccessUnit& preview,
                                                       const ReceivedPicture& picture) {
  if (picture.holes.empty() || preview.nals.empty()) {
    return std::nullopt;
  }
  h264::ParameterSets sets = sets_;  // those of the preview are not in force yet
  const h264::ParsedUnit parsed = h264::parse_unit(preview, sets);
  if (parsed.pictures.empty() || parsed.pictures.front().is_intra() ||
      parsed.pictures.front().first().sets.sps != picture.model.sets.sps) {
    return std::nullopt;
  }
  return read_picture(parsed.pictures.front(), preview, lookup_);
}

void Concealer::hold(h264::AccessUnit unit) {
  std::erase_if(held_, [](const Bytes& nal) { return !h264::is_parameter_set(nal); });
  for (Bytes& nal : unit.nals) {
    const bool is_wanted = h264::is_parameter_set(nal) || h264::nal_type(nal) == NalType::kSei;
    if (is_wanted && ByteCount::of(nal) <= h264::ParameterSets::kLongest) {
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
    h264::Timing timing = {.pts = picture.pts, .duration = sequence_.frame_duration()};
    if (timing.duration && picture.is_field) {
      *timing.duration /= 2;
    }
    // Any decoding time between the neighbours' will do, if it is not after the picture's own.
    if (latest_dts_) {
      latest_dts_ = timing.dts = *latest_dts_ + std::chrono::microseconds(1);
    }
    h264::AccessUnit unit;
    if (h264::nal_type(picture.slices.front()) == NalType::kIdrSlice) {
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

void Concealer::count(const ReceivedPicture& picture, std::optional<Time> pts) {
  not_covered_ = picture.not_covered;
  ++stats_.pictures;
  stats_.mended_pictures += picture.is_damaged() ? 1 : 0;
  stats_.salvaged_slices += picture.cut_slices;
  stats_.dropped_slices += picture.dropped_slices;
  const int missing = picture.lost_macroblocks();
  stats_.concealed_macroblocks += missing;
  if (picture.is_damaged()) {
    log_.detail("the picture at ", pts, " is concealed: ", missing, " macroblocks are missing in ",
                picture.holes.size(), " holes; ", picture.cut_slices, " slices came in part, and ",
                picture.dropped_slices, " were damaged");
  }
}

}  // namespace triage::conceal
