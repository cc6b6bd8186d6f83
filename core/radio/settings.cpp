#include "core/radio/settings.hpp"

#include "core/coding/channel/gaussian_noise.hpp"

namespace triage::radio {

std::span<const Choice<Scheme>> scheme_names() {
  static constexpr auto kNames = std::to_array<Choice<Scheme>>({
      {Scheme::kDual, "dual", "Any code rate for each slice, or uncoded, or not sent"},
      {Scheme::kDualNoDiscard, "dual-no-discard", "Any code rate for each slice"},
      {Scheme::kSorted, "sorted",
       "The least important slices not sent, the next uncoded, and one code for the rest"},
      {Scheme::kEqual, "equal", "One code rate for all"},
  });
  return kNames;
}

void Settings::validate() const {
  channel::kSnrRange.require(snr);
  validate_latency(latency);
  if (scheme == Scheme::kDualNoDiscard && rate == rcpc::Rate::kUncoded) {
    throw SettingError(
        "rate=8/8 leaves no room for the codes of scheme=dual-no-discard: set rate=8/9 or lower");
  }
}

}  // namespace triage::radio
