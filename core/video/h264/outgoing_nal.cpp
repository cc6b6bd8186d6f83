#include "core/video/h264/outgoing_nal.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace triage::h264 {
namespace {

// Above any real importance, and low enough for sums to stay finite.
constexpr Importance kHighestImportance = 1e12;

}  // namespace

std::vector<OutgoingNal> list_nals(std::span<const Bytes> unit,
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
    if (is_slice(nal)) {
      const Importance given = slice < importances.size() ? importances[slice++] : 0;
      latest = std::isnan(given) ? 0 : std::clamp(given, 0.0, kHighestImportance);
      nals.push_back({nal, latest});
    } else if (!nal.empty()) {
      // Later partitions and further layers add to the slice before them.
      nals.push_back({nal, is_slice_data(nal) ? latest / 2 : 0});
    }
  }
  return nals;
}

void ParameterSetRepeater::complete(std::vector<OutgoingNal>& nals, Time now) {
  const auto type_of = [](const OutgoingNal& nal) { return nal_type(nal.bytes); };
  for (OutgoingNal& nal : nals) {
    nal.is_new_set = sets_.add(nal.bytes);
  }
  // A little over a second, so that a GOP of one second needs no more than its own.
  const bool is_overdue =
      !last_complete_ || now - *last_complete_ > std::chrono::milliseconds(1020);
  if (!is_overdue && std::ranges::count(nals, NalType::kIdrSlice, type_of) == 0) {
    return;
  }
  last_complete_ = now;
  repeated_ = sets_.current();
  const auto first_slice = std::ranges::find_if(nals, is_slice_data, &OutgoingNal::bytes);
  const auto last_set = std::find_if(
      std::make_reverse_iterator(first_slice), nals.rend(), [&](const OutgoingNal& nal) {
        return type_of(nal) == NalType::kSps || type_of(nal) == NalType::kDelimiter;
      });
  std::ptrdiff_t place = last_set.base() - nals.begin();
  for (const Bytes& set : repeated_) {
    if (std::ranges::none_of(
            nals, [&](const OutgoingNal& nal) { return std::ranges::equal(nal.bytes, set); })) {
      nals.insert(nals.begin() + place++, {.bytes = set});
    }
  }
}

}  // namespace triage::h264
