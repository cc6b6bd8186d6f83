#include "gst/picture/coded_input.hpp"

#include <algorithm>
#include <string_view>
#include <utility>

#include "gst/meta/picture_meta.hpp"

namespace triage::gst {
namespace {

std::string_view text_of(const GstStructure* structure, const char* field) {
  const char* text = gst_structure_get_string(structure, field);
  return text == nullptr ? "" : text;
}

video::DecoderConfiguration configuration_of(Codec codec, const GstStructure* structure) {
  const GValue* value = gst_structure_get_value(structure, "codec_data");
  if (value == nullptr || !GST_VALUE_HOLDS_BUFFER(value)) {
    return {};
  }
  const MappedBuffer record(gst_value_get_buffer(value));
  std::optional<video::DecoderConfiguration> configuration =
      video::parse_decoder_configuration(codec, record.bytes());
  if (!configuration) {
    throw std::runtime_error(std::string("the codec_data in the caps is damaged: put ") +
                             name_of(codec) + "parse before this element");
  }
  return std::move(*configuration);
}

bool has_time(const video::Timing& timing) {
  return timing.pts || timing.dts;
}

}  // namespace

void CodedInput::set_caps(const GstCaps* caps) {
  const GstStructure* structure = gst_caps_get_structure(caps, 0);
  if (const Codec codec = codec_in(caps).value_or(codec_); std::exchange(codec_, codec) != codec) {
    splitter_ = video::UnitSplitter(codec);
  }
  const std::string_view form = text_of(structure, "stream-format");
  const bool is_length_prefixed = form.starts_with("avc") || form == "hvc1" || form == "hev1";
  const std::optional<video::DecoderConfiguration> before =
      std::exchange(configuration_, std::nullopt);
  if (is_length_prefixed) {
    configuration_ = configuration_of(codec_, structure);
    owes_parameter_sets_ |= !before || before->parameter_sets != configuration_->parameter_sets;
  }
  is_aligned_ = text_of(structure, "alignment") != "nal";
  int frames = 0;
  int seconds = 0;
  const bool has_rate = gst_structure_get_fraction(structure, "framerate", &frames, &seconds) &&
                        frames > 0 && seconds > 0;
  frame_duration_ =
      has_rate
          ? std::optional(Duration(std::chrono::seconds(std::min(seconds, 1'000'000))) / frames)
          : std::nullopt;
  has_caps_ = true;
}

CodedInput::Batch CodedInput::push(GstBuffer* buffer) {
  if (!has_caps_) {
    throw std::runtime_error(
        "the input has no caps: put h264parse or h265parse before this element");
  }
  const bool may_take = is_aligned_ && !(owes_parameter_sets_ && configuration_);
  if (std::optional<video::AccessUnit> unit = may_take ? take_unit(buffer) : std::nullopt) {
    Batch batch = {.slices = video::count_slices(*unit), .is_untouched = true};
    batch.units.push_back({std::move(*unit), timing_of(buffer)});
    return batch;
  }
  return split(buffer);
}

CodedInput::Batch CodedInput::split(GstBuffer* buffer) {
  const MappedBuffer mapped(buffer);
  const auto kind_of = [this](ByteView nal) { return video::kind_of(codec_, nal); };
  std::vector<ByteView> nals =
      configuration_ ? video::split_length_prefixed(mapped.bytes(), configuration_->length_size)
                     : video::split_annex_b(mapped.bytes());
  if (!nals.empty() && std::exchange(owes_parameter_sets_, false) && configuration_) {
    const auto place = nals.begin() + (kind_of(nals.front()) == video::NalKind::kDelimiter ? 1 : 0);
    nals.insert(place, configuration_->parameter_sets.begin(),
                configuration_->parameter_sets.end());
  }
  Batch batch = {.slices = static_cast<std::size_t>(
                     std::ranges::count(nals, video::NalKind::kSlice, kind_of))};
  if (is_aligned_) {
    batch.units.push_back({{.codec = codec_}, timing_of(buffer)});
    batch.units.front().unit.nals.reserve(nals.size());
    std::ranges::transform(nals, std::back_inserter(batch.units.front().unit.nals), to_bytes);
    return batch;
  }
  if (video::Timing timing = timing_of(buffer); has_time(timing)) {
    // Parsers give the duration to one unit of a picture and zero to the others.
    next_timing_ = {timing.pts, timing.dts};
  }
  for (const ByteView nal : nals) {
    take(splitter_.push(to_bytes(nal)), batch.units);
    if (kind_of(nal) == video::NalKind::kSlice) {
      open_timing_ = has_time(open_timing_) ? open_timing_ : next_timing_;
      next_timing_ = {};
    }
  }
  if (GST_BUFFER_FLAG_IS_SET(buffer, GST_BUFFER_FLAG_MARKER) && splitter_.holds_slice()) {
    take(splitter_.finish(), batch.units);
  }
  return batch;
}

std::vector<video::TimedUnit> CodedInput::finish() {
  std::vector<video::TimedUnit> units;
  take(splitter_.finish(), units);
  return units;
}

void CodedInput::flush() {
  finish();
  next_timing_ = {};
  owes_parameter_sets_ = true;
}

Bytes CodedInput::serialise(const video::AccessUnit& unit) const {
  return configuration_ ? video::to_length_prefixed(unit, configuration_->length_size)
                        : video::to_annex_b(unit);
}

void CodedInput::take(std::optional<video::AccessUnit> unit, std::vector<video::TimedUnit>& units) {
  if (unit) {
    units.push_back({std::move(*unit), std::exchange(open_timing_, {})});
  }
}

BufferPtr make_unit_buffer(const video::TimedUnit& timed, Bytes bytes) {
  BufferPtr buffer = make_buffer(std::move(bytes));
  set_timing(buffer.get(), timed.timing);
  GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_MARKER |
                                        (is_keyframe(timed.unit) ? 0 : GST_BUFFER_FLAG_DELTA_UNIT));
  return buffer;
}

}  // namespace triage::gst
