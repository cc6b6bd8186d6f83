// The targets whose records are access units.

#include <sstream>

#include "core/base/setting_error.hpp"
#include "core/video/coarse/forecast.hpp"
#include "core/video/conceal/concealer.hpp"
#include "core/video/h264/motion/motion_tracker.hpp"
#include "core/video/heal/healing_decoder.hpp"
#include "core/video/importance/header_estimator.hpp"
#include "core/video/importance/importance_file.hpp"
#include "core/video/nal/length_prefixed.hpp"
#include "core/video/stream/timestamper.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "tests/fuzz/targets.hpp"

namespace triage::fuzz {
namespace {

using namespace std::chrono_literals;

// Work grows with the picture, as it should. Large ones would only slow the search.
std::vector<video::AccessUnit> small_units(ByteView input, Codec codec) {
  constexpr int kMostMacroblocks = 400;
  video::OutlineReader reader;
  std::vector<video::AccessUnit> units;
  for (const Record& record : split_records(input)) {
    video::AccessUnit unit = video::read_annex_b(record.bytes, codec);
    const auto is_large = [](const video::PictureOutline& picture) {
      return picture.format.macroblocks() > kMostMacroblocks;
    };
    if (std::ranges::any_of(reader.read(unit).pictures, is_large) || reader.sets().oversized()) {
      break;
    }
    units.push_back(std::move(unit));
  }
  return units;
}

template <typename Visit>
void for_each_picture(ByteView input, Visit visit) {
  h264::ParameterSets sets;
  for (const video::AccessUnit& unit : small_units(input, Codec::kH264)) {
    for (const h264::Picture& picture : parse_unit(unit, sets).pictures) {
      if (std::ranges::none_of(picture.slices, [](const h264::Slice& slice) {
            return why_not_covered(slice).has_value();
          })) {
        visit(picture, unit);
      }
    }
  }
}

}  // namespace

void fuzz_headers(ByteView input, Codec codec) try {
  importance::HeaderEstimator estimator;
  video::Timestamper timestamper;
  video::UnitSplitter splitter(codec);
  for (const auto& [control, bytes] : split_records(input)) {
    video::parse_decoder_configuration(codec, bytes);
    video::split_length_prefixed(bytes, 1 + control % 4);
    const video::AccessUnit unit = video::read_annex_b(bytes, codec);
    const importance::Survey survey = estimator.survey(unit);
    require(survey.importances.size() == count_slices(unit));
    require(timestamper.stamp(survey.outline, {}).pts.has_value());
    for (const Bytes& nal : unit.nals) {
      splitter.push(nal);
    }
  }
} catch (const std::runtime_error&) {
  // A picture past the limit is refused in this way.
}

void fuzz_macroblocks(ByteView input) {
  h264::MotionTracker tracker;
  for_each_picture(input, [&](const h264::Picture& picture, const video::AccessUnit& unit) {
    tracker.begin(picture.first());
    for (const h264::Slice& slice : picture.slices) {
      const h264::SliceData data = read_slice_data(slice, unit.nals[slice.nal_index]);
      tracker.add(slice).derive(data);
      if (!data.macroblocks.empty()) {
        write_slice(slice, data);
      }
    }
    tracker.finish(picture.first());
  });
}

void fuzz_requantiser(ByteView input) {
  const coarse::Coarseness coarseness = input.empty() ? 1 : 1 + input.front() % coarse::kMotionOnly;
  for_each_picture(input, [&](const h264::Picture& picture, const video::AccessUnit& unit) {
    for (const h264::Slice& slice : picture.slices) {
      const h264::SliceData data = read_slice_data(slice, unit.nals[slice.nal_index]);
      if (data.is_whole && coarse::can_requantise(slice)) {
        coarse::Forecast().add(slice, data, ByteCount::of(unit.nals[slice.nal_index]));
        require(!coarse::requantise(slice, data, coarseness).empty());
      }
    }
  });
}

// The control byte gives the step in time, what is known of losses, and whether there is a preview.
void fuzz_concealer(ByteView input, Codec codec) {
  const std::vector<Record> records = split_records(input);
  const std::vector<video::AccessUnit> units = small_units(input, codec);
  conceal::Concealer concealer;
  Time now;
  for (std::size_t index = 0; index < units.size(); ++index) {
    const std::uint8_t control = records[index].control;
    now += (control % 8 - 1) * 40ms;
    concealer.process(
        {units[index], {control % 8 == 7 ? std::nullopt : std::optional(now)}},
        static_cast<conceal::Concealer::Continuity>(control / 8 % 3),
        control >= 128 && index + 1 < units.size() ? units[index + 1] : video::AccessUnit());
  }
  concealer.finish();
}

// The control byte's low bits give a late picture's place, or the steps that healing gets. The high
// ones say whether the picture is late, incomplete, after a loss, and past a concealer.
void fuzz_healing(ByteView input, Codec codec) {
  const std::vector<Record> records = split_records(input);
  const std::vector<video::AccessUnit> units = small_units(input, codec);
  conceal::Concealer concealer;
  heal::HealingDecoder decoder(300ms);
  std::int64_t next = 0;
  try {
    for (std::size_t index = 0; index < units.size(); ++index) {
      const std::uint8_t control = records[index].control;
      const bool is_late = (control & 128) != 0;
      const std::int64_t place = is_late ? next + 1 - control % 16 : next += 2;
      heal::Delivery delivery = {
          .received = {units[index], {Time(place * 20ms)}},
          .continuity = static_cast<conceal::Concealer::Continuity>(control / 32 % 2),
          .packets = PacketRange{1, place, place + (is_late && (control & 16) != 0 ? 3 : 1)},
          .may_improve = (control & 64) != 0};
      if (is_late) {
        decoder.add_late(std::move(delivery));
        continue;
      }
      if ((control & 16) != 0) {
        delivery.findings =
            heal::Findings::of(concealer.process(delivery.received, delivery.continuity));
      }
      decoder.add(std::make_shared<const heal::Delivery>(std::move(delivery)), index);
      for (int step = 0; step < control % 16; ++step) {
        decoder.heal_step();
        decoder.prepare_step();
      }
      for (const heal::LabelledFrame& shown : decoder.decode()) {
        require(shown.frame != nullptr);
      }
    }
    decoder.finish();
  } catch (const std::runtime_error&) {
    // A picture past the limit is refused in this way.
  }
}

// The first record is the file.
void fuzz_importance(ByteView input) try {
  const std::vector<Record> records = split_records(input);
  std::istringstream file(
      records.empty() ? ""
                      : std::string(records.front().bytes.begin(), records.front().bytes.end()));
  importance::SavedEstimator estimator(file, "file");
  for (const Record& record : std::span(records).subspan(1)) {
    record.control == 0 ? estimator.add({video::read_annex_b(record.bytes, Codec::kH264)})
                        : estimator.finish();
  }
} catch (const SettingError&) {
  // A damaged file is refused in this way.
}

}  // namespace triage::fuzz
