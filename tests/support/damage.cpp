#include "tests/support/damage.hpp"

#include <algorithm>

#include "core/base/random.hpp"

namespace triage::test {

Stream lose(const Stream& stream, const std::function<bool(int, int)>& is_lost) {
  Stream result;
  for (int picture = 0; picture < std::ssize(stream); ++picture) {
    video::TimedUnit timed = stream[picture];
    int slice = 0;
    std::erase_if(timed.unit.nals, [&](const Bytes& nal) {
      return timed.unit.is_slice(nal) && is_lost(picture, slice++);
    });
    if (!timed.unit.nals.empty()) {
      result.push_back(std::move(timed));
    }
  }
  return result;
}

Stream harm(const Stream& stream, double loss, std::uint64_t seed) {
  Random random(seed);
  // Nothing shows that the pictures at the very end of a stream were ever there.
  Time end_of_display = *stream.front().timing.pts;
  int last_shown = 0;
  for (int picture = 0; picture < std::ssize(stream); ++picture) {
    last_shown = *stream[picture].timing.pts > end_of_display ? picture : last_shown;
    end_of_display = std::max(end_of_display, *stream[picture].timing.pts);
  }
  Stream result = lose(stream, [&](int picture, int) {
    return picture > 0 && picture < last_shown - 1 && random.chance(loss);
  });
  for (video::TimedUnit& timed : std::span(result).subspan(1)) {
    for (Bytes& nal : timed.unit.nals) {
      if (timed.unit.is_slice(nal) && nal.size() > 100 && random.chance(loss / 2)) {
        nal.resize(50 + random.below(nal.size() - 60));
      }
    }
  }
  return result;
}

Stream conceal(const Stream& stream, conceal::ConcealStats* stats) {
  conceal::Concealer concealer;
  Stream result;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::move(concealer.process(timed, conceal::Concealer::Continuity::kUnknown).units,
                      std::back_inserter(result));
  }
  std::ranges::move(concealer.finish(), std::back_inserter(result));
  if (stats != nullptr) {
    *stats = concealer.stats();
  }
  return result;
}

}  // namespace triage::test
