#pragma once

#include <string>

#include "core/base/choice.hpp"
#include "core/base/setting_error.hpp"

namespace triage::tools {

template <typename Enum>
std::string list_names(std::span<const Choice<Enum>> choices) {
  std::string names;
  for (const Choice<Enum>& choice : choices) {
    names.append(names.empty() ? "" : ", ").append(choice.name);
  }
  return names;
}

// Throws SettingError, which lists the names.
template <typename Enum>
Enum parse_choice(const std::string& option, const std::string& name,
                  std::span<const Choice<Enum>> choices) {
  const auto found = std::ranges::find(choices, name, &Choice<Enum>::name);
  if (found == choices.end()) {
    throw SettingError(option + " " + name + " is unknown: choose from " + list_names(choices));
  }
  return found->value;
}

}  // namespace triage::tools
