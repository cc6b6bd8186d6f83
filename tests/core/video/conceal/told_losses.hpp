// The concealer behind a transport that says where something is missing.
#pragma once

#include <algorithm>
#include <set>

#include "core/video/conceal/concealer.hpp"
#include "tests/support/streams.hpp"

namespace triage::conceal {

// The units of `left` before which a whole picture of `sent` is missing.
inline std::set<std::size_t> breaks_in(const test::Stream& left, const test::Stream& sent) {
  std::set<std::size_t> breaks;
  std::size_t place = 0;
  for (std::size_t index = 0; index < left.size(); ++index, ++place) {
    for (; sent.at(place).timing != left[index].timing; ++place) {
      breaks.insert(index);
    }
  }
  return breaks;
}

inline test::Stream conceal_as_told(const test::Stream& stream, const std::set<std::size_t>& breaks,
                                    Audience audience = Audience::kRecorder) {
  using Continuity = Concealer::Continuity;
  Concealer concealer;
  concealer.set_audience(audience);
  test::Stream result;
  for (std::size_t index = 0; index < stream.size(); ++index) {
    const Continuity continuity =
        breaks.contains(index) ? Continuity::kAfterLoss : Continuity::kUnknown;
    std::ranges::move(concealer.process(stream[index], continuity).units,
                      std::back_inserter(result));
  }
  std::ranges::move(concealer.finish(), std::back_inserter(result));
  return result;
}

}  // namespace triage::conceal
