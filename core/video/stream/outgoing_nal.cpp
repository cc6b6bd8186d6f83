#include "core/video/stream/outgoing_nal.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace triage::video {
namespace {

// Above any real importance, and low enough for sums to stay finite.
constexpr Importance kHighestImportance = 1e12;

}  // namespace

std::vector<OutgoingNal> list_nals(Codec codec, std::span<const Bytes> unit,
                                   std::span<const Importance> importances) {
  std::vector<OutgoingNal> nals;
  nals.reserve(unit.size());
  std::size_t slice = 0;
  Importance latest = 0;
  for (const Bytes& nal : unit) {
    if (ByteCount::of(nal) > kLongestNal) {
      throw std::runtime_error(
          "a NAL unit of " + std::to_string(nal.size()) + " bytes is past the limit of " +
          std::to_string(kLongestNal.count()) + ": have the encoder make more slices");
    }
    const NalKind kind = kind_of(codec, nal);
    if (kind == NalKind::kSlice) {
      const Importance given = slice < importances.size() ? importances[slice++] : 0;
      latest = std::isnan(given) ? 0 : std::clamp(given, 0.0, kHighestImportance);
      nals.push_back({nal, latest});
    } else if (nal.size() >= nal_header_size(codec)) {
      // Later partitions and further layers add to the slice before them.
      nals.push_back({nal, is_slice_data(kind) ? latest / 2 : 0});
    }
  }
  return nals;
}

void ParameterSetRepeater::complete(Codec codec, std::vector<OutgoingNal>& nals, Time now) {
  bool is_keyframe = false;
  for (OutgoingNal& nal : nals) {
    nal.is_new_set = sets_.add(codec, nal.bytes);
    is_keyframe |= is_keyframe_slice(codec, nal.bytes);
  }
  // A little over a second, so that a GOP of one second needs no more than its own.
  const bool is_overdue =
      !last_complete_ || now - *last_complete_ > std::chrono::milliseconds(1020);
  if (!is_overdue && !is_keyframe) {
    return;
  }
  last_complete_ = now;
  repeated_ = sets_.current();

  const auto kind = [codec](const OutgoingNal& nal) { return kind_of(codec, nal.bytes); };
  for (const Bytes& set : repeated_) {
    if (std::ranges::any_of(
            nals, [&](const OutgoingNal& nal) { return std::ranges::equal(nal.bytes, set); })) {
      continue;
    }
    // A decoder needs each set after those that it refers to.
    const auto first_slice = std::ranges::find_if(nals, is_slice_data, kind);
    const auto leads = [&](NalKind other) {
      return other == NalKind::kDelimiter ||
             (is_parameter_set(other) && other <= kind_of(codec, set));
    };
    const auto last =
        std::ranges::find_if(std::make_reverse_iterator(first_slice), nals.rend(), leads, kind);
    nals.insert(last.base(), {.bytes = set});
  }
}

}  // namespace triage::video
