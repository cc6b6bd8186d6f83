#include "gst/picture/h264_input.hpp"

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

h264::DecoderConfiguration configuration_of(const GstStructure* structure) {
  const GValue* value = gst_structure_get_value(structure, "codec_data");
  if (value == nullptr || !GST_VALUE_HOLDS_BUFFER(value)) {
    return {};
  }
  const MappedBuffer record(gst_value_get_buffer(value));
  std::optional<h264::DecoderConfiguration> configuration =
      h264::parse_decoder_configuration(record.bytes());
  if (!configuration) {
    throw std::runtime_error(
        "the codec_data in the caps is damaged: put h264parse before this element");
  }
  return std::move(*configuration);
}

bool has_time(const h264::Timing& timing) {
  return timing.pts || timing.dts;
}

}  // namespace

void H264Input::set_caps(const GstCaps* caps) {
  const GstStructure* structure = gst_caps_get_structure(caps, 0);
  if (gst_structure_has_name(structure, "video/x-h265")) {
    throw std::runtime_error(
        "the input is H.265, and Triage carries only H.264: set the camera or encoder to H.264, "
        "or put avdec_h265 ! videoconvert ! x264enc tune=zerolatency before this element");
  }
  const bool is_length_prefixed = text_of(structure, "stream-format").starts_with("avc");
  const std::optional<h264::DecoderConfiguration> before =
      std::exchange(configuration_, std::nullopt);
  if (is_length_prefixed) {
    configuration_ = configuration_of(structure);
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

H264Input::Batch H264Input::push(GstBuffer* buffer) {
  if (!has_caps_) {
    throw std::runtime_error("the input has no H.264 caps: put h264parse before this element");
  }
  const bool may_take = is_aligned_ && !(owes_parameter_sets_ && configuration_);
  if (std::optional<h264::AccessUnit> unit = may_take ? take_unit(buffer) : std::nullopt) {
    Batch batch = {.slices = h264::count_slices(*unit), .is_untouched = true};
    batch.units.push_back({std::move(*unit), timing_of(buffer)});
    return batch;
  }
  return split(buffer);
}

H264Input::Batch H264Input::split(GstBuffer* buffer) {
  const MappedBuffer mapped(buffer);
  std::vector<ByteView> nals =
      configuration_ ? h264::split_length_prefixed(mapped.bytes(), configuration_->length_size)
                     : h264::split_annex_b(mapped.bytes());
  if (!nals.empty() && std::exchange(owes_parameter_sets_, false) && configuration_) {
    const auto place =
        nals.begin() + (h264::nal_type(nals.front()) == h264::NalType::kDelimiter ? 1 : 0);
    nals.insert(place, configuration_->parameter_sets.begin(),
                configuration_->parameter_sets.end());
  }
  Batch batch = {.slices = static_cast<std::size_t>(std::ranges::count_if(nals, h264::is_slice))};
  if (is_aligned_) {
    batch.units.push_back({.timing = timing_of(buffer)});
    batch.units.front().unit.nals.reserve(nals.size());
    std::ranges::transform(nals, std::back_inserter(batch.units.front().unit.nals), to_bytes);
    return batch;
  }
  if (h264::Timing timing = timing_of(buffer); has_time(timing)) {
    // Parsers give the duration to one unit of a picture and zero to the others.
    next_timing_ = {timing.pts, timing.dts};
  }
  for (const ByteView nal : nals) {
    take(splitter_.push(to_bytes(nal)), batch.units);
    if (h264::is_slice(nal)) {
      open_timing_ = has_time(open_timing_) ? open_timing_ : next_timing_;
      next_timing_ = {};
    }
  }
  if (GST_BUFFER_FLAG_IS_SET(buffer, GST_BUFFER_FLAG_MARKER) && splitter_.holds_slice()) {
    take(splitter_.finish(), batch.units);
  }
  return batch;
}

std::vector<h264::TimedUnit> H264Input::finish() {
  std::vector<h264::TimedUnit> units;
  take(splitter_.finish(), units);
  return units;
}

void H264Input::flush() {
  finish();
  next_timing_ = {};
  owes_parameter_sets_ = true;
}

Bytes H264Input::serialise(const h264::AccessUnit& unit) const {
  return configuration_ ? h264::to_length_prefixed(unit, configuration_->length_size)
                        : h264::to_annex_b(unit);
}

void H264Input::take(std::optional<h264::AccessUnit> unit, std::vector<h264::TimedUnit>& units) {
  if (unit) {
    units.push_back({std::move(*unit), std::exchange(open_timing_, {})});
  }
}

BufferPtr make_unit_buffer(const h264::TimedUnit& timed, Bytes bytes) {
  BufferPtr buffer = make_buffer(std::move(bytes));
  set_timing(buffer.get(), timed.timing);
  GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_MARKER |
                                        (has_idr(timed.unit) ? 0 : GST_BUFFER_FLAG_DELTA_UNIT));
  return buffer;
}

}  // namespace triage::gst
