#include "core/video/importance/loss_trials.hpp"

#include <algorithm>

#include "core/video/decode/decoder.hpp"

#include "core/video/stream/timestamper.hpp"

namespace triage::importance {
namespace {

constexpr auto kUnknown = conceal::Concealer::Continuity::kUnknown;

std::int64_t tag_of(const video::TimedUnit& timed) {
  return timed.timing.pts.value_or(Time()).time_since_epoch().count();
}

}  // namespace

LossTrials::LossTrials(Passage passage) : first_(passage.first) {
  insert_parameter_sets(passage.units.front(), passage.parameter_sets);
  video::OutlineReader reader;
  video::Timestamper timestamper;  // its times tell the pictures apart, whatever the caller's are
  conceal::Concealer concealer;
  for (video::AccessUnit& unit : passage.units) {
    const std::size_t index = units_.size();
    parameter_sets_ = index == first_ ? reader.sets().current() : parameter_sets_;
    const video::Outline outline = reader.read(unit);
    const video::Timing timing = timestamper.stamp(outline, {});
    is_reference_.push_back(
        has_parameter_set(unit) ||
        std::ranges::any_of(outline.pictures, &video::PictureOutline::is_reference));
    const video::TimedUnit& timed = units_.emplace_back(video::TimedUnit{std::move(unit), timing});
    for (std::size_t nal = 0;
         nal < timed.unit.nals.size() && index >= first_ && index < passage.end; ++nal) {
      if (timed.unit.is_slice(timed.unit.nals[nal])) {
        trials_.push_back({index, nal});
      }
    }
    if (index >= first_ && index < passage.end) {
      concealers_.push_back(concealer);
    }
    if (index + 1 < passage.end) {
      concealer.process(timed, kUnknown);
    }
  }

  const Time earliest = *std::ranges::min(std::span(units_).subspan(first_), {}, tag_of).timing.pts;
  video::Decoder decoder;
  const auto keep = [&](const std::vector<video::FramePtr>& frames) {
    for (const video::FramePtr& frame : frames) {
      if (const Time pts = Time(Duration(frame->pts)); pts >= earliest) {
        clean_.emplace(pts, *frame);
      }
    }
  };
  for (const video::TimedUnit& timed : units_) {
    keep(decoder.decode(timed.unit, tag_of(timed)));
  }
  keep(decoder.drain());
}

Importance LossTrials::run(std::size_t trial) const {
  const Trial& lost = trials_.at(trial);
  // A sound IDR needs nothing before it.
  const std::size_t start = lost.unit > first_ && has_idr(units_[first_].unit) ? first_ : 0;
  return distortion(start, lost.unit, concealed_from(lost));
}

std::vector<video::TimedUnit> LossTrials::concealed_from(const Trial& trial) const {
  conceal::Concealer concealer = concealers_[trial.unit - first_];
  video::TimedUnit harmed = units_[trial.unit];
  harmed.unit.nals.erase(harmed.unit.nals.begin() + static_cast<std::ptrdiff_t>(trial.nal));
  // A hole in an ordinary picture changes no other.
  const bool stays_local = !is_keyframe(units_[trial.unit].unit) && count_slices(harmed.unit) > 0;
  std::vector<video::TimedUnit> output =
      concealer
          .process(
              std::move(harmed), kUnknown,
              trial.unit + 1 < units_.size() ? units_[trial.unit + 1].unit : video::AccessUnit())
          .units;
  for (std::size_t index = trial.unit + 1; index < units_.size(); ++index) {
    if (stays_local) {
      output.push_back(units_[index]);
    } else {
      const auto continuity =
          index == trial.unit + 1 ? conceal::Concealer::Continuity::kAfterLoss : kUnknown;
      std::ranges::move(concealer.process(units_[index], continuity).units,
                        std::back_inserter(output));
    }
  }
  if (!stays_local) {
    std::ranges::move(concealer.finish(), std::back_inserter(output));
  }
  return output;
}

double LossTrials::distortion(std::size_t start, std::size_t changed,
                              std::span<const video::TimedUnit> rest) const {
  const Time earliest =
      *std::ranges::min(std::span(units_).subspan(changed), {}, tag_of).timing.pts;
  const Duration tolerance = *units_[changed].timing.duration / 4;  // far above rounding
  auto truth = clean_.lower_bound(earliest);
  std::optional<video::Luma> shown;
  double sum = 0;
  const auto score_before = [&](Time end) {
    for (; truth != clean_.end() && truth->first < end; ++truth) {
      sum += video::mean_squared_error(
          truth->second,
          shown ? *shown : video::Luma::grey(truth->second.width(), truth->second.height()));
    }
  };
  const auto show = [&](const std::vector<video::FramePtr>& frames) {
    for (const video::FramePtr& frame : frames) {
      score_before(Time(Duration(frame->pts)) - tolerance);
      shown.emplace(*frame);
    }
  };

  video::Decoder decoder;
  decoder.decode({start == 0 ? std::vector<Bytes>() : parameter_sets_, units_.front().unit.codec},
                 0);
  for (std::size_t index = start; index < changed; ++index) {
    if (is_reference_[index] ||
        *units_[index].timing.pts + 8 * tolerance > earliest) {  // within two frames: may stay up
      show(decoder.decode(units_[index].unit, tag_of(units_[index])));
    }
  }
  for (const video::TimedUnit& timed : rest) {
    show(decoder.decode(timed.unit, tag_of(timed)));
  }
  show(decoder.drain());
  score_before(Time::max());
  return sum;
}

}  // namespace triage::importance
