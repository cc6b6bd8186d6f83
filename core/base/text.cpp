#include "core/base/text.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstdio>

namespace triage {
namespace {

struct Character {
  std::string_view bytes;
  std::uint32_t code = 0;
  bool is_valid = false;  // if not, it is one byte
};

Character take_character(std::string_view& text) {
  constexpr std::array<std::uint32_t, 5> kLeastCode = {1, UINT32_MAX, 0x80, 0x800, 0x1'0000};
  const auto first = static_cast<std::uint8_t>(text.front());
  const std::size_t ones = std::countl_one(first);
  const std::size_t size = std::max<std::size_t>(ones, 1);
  std::uint32_t code = first & (0x7fU >> ones);
  bool is_valid = ones < kLeastCode.size() && size <= text.size();
  for (std::size_t at = 1; is_valid && at < size; ++at) {
    is_valid = (text[at] & 0xc0) == 0x80;
    code = code << 6 | (text[at] & 0x3f);
  }
  is_valid = is_valid && code >= kLeastCode.at(ones) && code <= 0x10'ffff && code >> 11 != 0x1b;
  const Character character = {text.substr(0, is_valid ? size : 1), is_valid ? code : first,
                               is_valid};
  text.remove_prefix(character.bytes.size());
  return character;
}

bool is_printable(const Character& character) {
  // Controls, and what is invisible, breaks a line or turns the direction of writing.
  constexpr auto kHidden =
      std::to_array<std::pair<std::uint32_t, std::uint32_t>>({{0, 0x1f},
                                                              {0x7f, 0x9f},
                                                              {0x61c, 0x61c},
                                                              {0x200b, 0x200f},
                                                              {0x2028, 0x202e},
                                                              {0x2060, 0x206f},
                                                              {0xfeff, 0xfeff},
                                                              {0xfff9, 0xfffb},
                                                              {0xe'0000, 0xe'007f}});
  return character.is_valid && std::ranges::none_of(kHidden, [&](const auto& range) {
           return character.code >= range.first && character.code <= range.second;
         });
}

}  // namespace

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    if (!take_character(text).is_valid) {
      return false;
    }
  }
  return true;
}

std::string printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const Character character = take_character(text);
    result += is_printable(character) ? std::string(character.bytes)
                                      : std::string(character.bytes.size(), '?');
  }
  return result;
}

std::string quote(std::string_view text) {
  std::string result = "'";
  while (!text.empty()) {
    const Character character = take_character(text);
    std::array<char, 16> escape{};
    std::snprintf(escape.data(), escape.size(), "\\u%04x", character.code);
    const bool stays = is_printable(character) && character.code != '\\' && character.code != '\'';
    result += stays ? character.bytes : escape.data();
  }
  return result + "'";
}

}  // namespace triage
