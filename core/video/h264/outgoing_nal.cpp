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

}  // namespace triage::h264
