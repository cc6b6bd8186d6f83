#include "core/video/h264/parameter_set_repeater.hpp"

#include <algorithm>

#include "core/video/h264/nal.hpp"

namespace triage::h264 {

void ParameterSetRepeater::complete(std::vector<OutgoingNal>& nals, Time now) {
  const auto type_of = [](const OutgoingNal& nal) { return nal_type(nal.bytes); };
  for (OutgoingNal& nal : nals) {
    nal.is_new_set = sets_.add(nal.bytes) == ParameterSets::Verdict::kNew;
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
