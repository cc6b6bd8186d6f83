// The list of schemes, in the order of their values.

#include "core/rtp/protect/scheme.hpp"

namespace triage::transport {

extern const SchemeTraits kAutoScheme, kEqualScheme, kSubsetScheme, kDiscardScheme,
    kInterleavedScheme, kFountainScheme, kSlepScheme;

constexpr std::array kSchemes = {&kAutoScheme,    &kEqualScheme,       &kSubsetScheme,
                                 &kDiscardScheme, &kInterleavedScheme, &kFountainScheme,
                                 &kSlepScheme};

const SchemeTraits& traits_of(Scheme scheme) {
  return *kSchemes.at(static_cast<std::size_t>(scheme));
}

std::span<const Choice<Scheme>> scheme_names() {
  static const auto kNames = [] {
    std::array<Choice<Scheme>, kSchemes.size()> names{};
    for (std::size_t value = 0; value < names.size(); ++value) {
      names[value] = {static_cast<Scheme>(value), kSchemes[value]->name,
                      kSchemes[value]->description};
    }
    return names;
  }();
  return kNames;
}

}  // namespace triage::transport
