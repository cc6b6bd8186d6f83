#include "tools/simulate/trace/lines.hpp"

#include <algorithm>
#include <charconv>

#include "core/base/setting_error.hpp"
#include "tools/support/text.hpp"

namespace triage::simulate::trace {
namespace {

constexpr std::string_view kBlank = " \t\"'\x1a";
constexpr std::size_t kMostCells = 4'000'000;

// Bounded, so that sums and conversions to integers are safe.
std::optional<double> leading_number(std::string_view text) {
  double value = 0;
  const bool is_read = std::from_chars(text.begin(), text.end(), value).ec == std::errc();
  return is_read && value > -1e12 && value < 1e12 ? std::optional(value) : std::nullopt;
}

}  // namespace

// All that matters in a trace is ASCII, so UTF-16 and UTF-32, in either byte order, differ from it
// only by zeros. Other letters, in whatever code page, can only be part of a title.
std::string to_plain_lines(std::string_view bytes) {
  using Pair = std::pair<std::string_view, std::string_view>;
  std::string text;
  for (const unsigned char byte : bytes) {
    text.append(byte == 0 ? 0 : 1, static_cast<char>(std::tolower(byte)));
  }
  // Line ends, byte-order marks, spaces that do not break, and full-width digits.
  for (const auto& [from, to] :
       {Pair("\r\n", "\n"), Pair("\r", "\n"), Pair("\xef\xbb\xbf", ""), Pair("\xff\xfe", ""),
        Pair("\xfe\xff", ""), Pair("\xe2\x80\x8b", ""), Pair("\xc2\xa0", " "), Pair("\xa0", " "),
        Pair("\xef\xbc\x90", "0"), Pair("\xef\xbc\x91", "1")}) {
    text = tools::replaced(text, from, to);
  }
  return text;
}

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(kBlank), text.size()));
  return text.substr(0, text.find_last_not_of(kBlank) + 1);
}

std::optional<std::string_view> Lines::next() {
  if (rest_.empty()) {
    return std::nullopt;
  }
  const std::string_view line = rest_.substr(0, rest_.find('\n'));
  rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
  ++number_;
  return line;
}

void Lines::refuse_line(const std::string& why) const {
  throw SettingError(std::string(name_) + ", line " + std::to_string(number_) + ": " + why);
}

void Lines::refuse_file(const std::string& why) const {
  throw SettingError(std::string(name_) + " " + why);
}

Cells Lines::split(std::string_view line, char separator) const {
  Cells cells;
  bool is_quoted = false;
  std::size_t begin = 0;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    if (at == line.size() || (line[at] == separator && !is_quoted)) {
      const std::string_view cell = trimmed(line.substr(begin, at - begin));
      if (!cell.empty() || separator != ' ') {
        cells.push_back(cell);
      }
      if (cells.size() > kMostCells) {
        refuse_line("the line has over 4 million values: put each on a line of its own");
      }
      begin = at + 1;
    } else {
      is_quoted = is_quoted != (line[at] == '"');
    }
  }
  while (!cells.empty() && cells.back().empty()) {
    cells.pop_back();
  }
  return cells;
}

// A comma comes late, since it may be a decimal one.
char separator_of(std::string_view line) {
  for (const char separator : {';', '\t', '|', ','}) {
    if (line.find(separator) != std::string_view::npos) {
      return separator;
    }
  }
  return ' ';
}

bool is_one_of(std::string_view cell, Words words) {
  return std::ranges::find(words, cell) != words.end();
}

std::optional<bool> flag_of(std::string_view cell) {
  if (cell.size() > 1 && std::string_view(".,e").find(cell[1]) != std::string_view::npos) {
    std::string digits(cell);
    std::ranges::replace(digits, ',', '.');
    double value = -1;
    const bool is_number =
        std::from_chars(digits.data(), digits.data() + digits.size(), value).ptr ==
        digits.data() + digits.size();
    if (is_number && (value == 0 || value == 1)) {
      return value == 1;
    }
  }
  if (is_one_of(cell, {"1", "true", "yes"})) {
    return true;
  }
  return is_one_of(cell, {"0", "false", "no"}) ? std::optional(false) : std::nullopt;
}

bool has_word(std::string_view cell, Words words) {
  return std::ranges::any_of(
      words, [cell](std::string_view word) { return cell.find(word) != std::string_view::npos; });
}

std::string in_quotes(std::string_view cell) {
  return '"' + printable(cell.substr(0, 40)) + '"';
}

std::optional<std::int64_t> whole_number_of(std::string_view cell) {
  // Three zeros are more likely thousands.
  for (const std::string_view zeros : {".0", ",0", ".00", ",00"}) {
    if (cell.ends_with(zeros)) {
      cell.remove_suffix(zeros.size());
      break;
    }
  }
  std::int64_t value = 0;
  const bool is_whole = !cell.empty() && cell.size() <= 12 &&
                        std::from_chars(cell.begin(), cell.end(), value).ptr == cell.end();
  return is_whole ? std::optional(value) : std::nullopt;
}

std::optional<double> number_after(std::string_view text, std::string_view key) {
  const std::size_t at = text.find(key);
  const std::size_t begin =
      at == std::string_view::npos ? at : text.find_first_not_of(" \t\n:=", at + key.size());
  return begin == std::string_view::npos ? std::nullopt : leading_number(text.substr(begin));
}

std::optional<double> number_before(std::string_view text, std::string_view key) {
  const std::size_t at = text.find(key);
  if (at == std::string_view::npos) {
    return std::nullopt;
  }
  text = trimmed(text.substr(0, at));
  return leading_number(text.substr(text.find_last_not_of("0123456789.-") + 1));
}

}  // namespace triage::simulate::trace
