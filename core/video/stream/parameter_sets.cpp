#include "core/video/stream/parameter_sets.hpp"

#include <utility>

namespace triage::video {

bool ParameterSets::add(Codec codec, ByteView nal) {
  return codec == Codec::kH264 ? of_h264().add(nal) : of_h265().add(nal);
}

bool ParameterSets::add(const AccessUnit& unit) {
  bool is_new = false;
  for (const Bytes& nal : unit.nals) {
    is_new |= add(unit.codec, nal);
  }
  return is_new;
}

std::vector<Bytes> ParameterSets::current() const {
  return codec_ == Codec::kH264 ? h264_.current() : h265_.current();
}

std::optional<std::string> ParameterSets::oversized() const {
  const std::optional<SequenceFormat> format =
      h264_.oversized() ? h264_.oversized()->format() : h265_.oversized();
  return format ? std::optional(describe_oversized(*format)) : std::nullopt;
}

h264::ParameterSets& ParameterSets::of_h264() {
  change_to(Codec::kH264);
  return h264_;
}

h265::ParameterSets& ParameterSets::of_h265() {
  change_to(Codec::kH265);
  return h265_;
}

void ParameterSets::change_to(Codec codec) {
  if (std::exchange(codec_, codec) != codec) {
    h264_ = {};
    h265_ = {};
  }
}

std::optional<SequenceFormat> format_in(Codec codec, ByteView nal) {
  if (kind_of(codec, nal) != NalKind::kSps || is_flagged_damaged(nal)) {
    return std::nullopt;
  }
  const auto format_of = [](const auto& sps) {
    return sps ? std::optional(sps->format()) : std::nullopt;
  };
  return codec == Codec::kH264 ? format_of(h264::parse_sps(nal)) : format_of(h265::parse_sps(nal));
}

}  // namespace triage::video
