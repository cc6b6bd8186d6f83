#pragma once

#include <algorithm>
#include <array>
#include <span>

namespace triage {

// One value of a setting, as users type it.
template <typename Enum>
struct Choice {
  Enum value;
  const char* name;
  const char* description;
};

template <typename Enum>
const char* name_of(Enum value, std::span<const Choice<Enum>> choices) {
  return std::ranges::find(choices, value, &Choice<Enum>::value)->name;
}

// These two are for a list whose entries hold a `choice` and what it stands for.
template <typename Entry, std::size_t kSize>
constexpr auto choices_of(const std::array<Entry, kSize>& entries) {
  std::array<decltype(Entry::choice), kSize> choices{};
  std::ranges::transform(entries, choices.begin(), &Entry::choice);
  return choices;
}

template <typename Enum, typename Entry, std::size_t kSize>
const Entry& entry_of(Enum value, const std::array<Entry, kSize>& entries) {
  const auto found =
      std::ranges::find(entries, value, [](const Entry& entry) { return entry.choice.value; });
  return entries.at(found - entries.begin());
}

}  // namespace triage
