// Text from outside, which may hold anything.
#pragma once

#include <charconv>
#include <optional>
#include <string>

namespace triage {

// Whether the text is UTF-8 without a zero.
bool is_utf8(std::string_view text);
// Both give one line with nothing that a terminal would act on. The first has a ? for each byte of
// such a character. The second is in quotes, and has its number.
std::string printable(std::string_view text);
std::string quote(std::string_view text);

// Nothing unless all of the text is a number.
inline std::optional<int> parse_integer(std::string_view text) {
  int value = 0;
  const char* const end = text.data() + text.size();
  const auto [rest, error] = std::from_chars(text.data(), end, value);
  return error == std::errc() && rest == end ? std::optional(value) : std::nullopt;
}

}  // namespace triage
