#include "core/coding/channel/capacity_trace.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "core/base/setting_error.hpp"

namespace triage::channel {
namespace {

constexpr std::size_t kMostOpportunities = 10'000'000;  // 80 MB; 20 minutes at 100 Mbit/s
constexpr double kLatestTime = 86'400'000;              // milliseconds; a date is far past it
constexpr const char* kFormat =
    "Write a line for each 1500 bytes that may leave, with its time in whole milliseconds";

// All that matters is ASCII, from which UTF-16 differs only by zeros.
std::string to_plain_lines(std::string bytes) {
  std::erase(bytes, '\0');
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    if (bytes[at] == '\r') {
      bytes[at] = bytes[at + 1] == '\n' ? ' ' : '\n';
    }
  }
  return bytes;
}

// Without a comment, and what editors and spreadsheets put around a value.
std::string_view value_of(std::string_view line) {
  // The last are the bytes of byte-order marks, and of spaces that do not break or have no width.
  constexpr std::string_view kPadding = " \t\"',;\x1a\xef\xbb\xbf\xff\xfe\xc2\xa0\xe2\x80\x8b";
  line = line.substr(0, line.find('#'));
  line.remove_prefix(std::min(line.find_first_not_of(kPadding), line.size()));
  return line.substr(0, line.find_last_not_of(kPadding) + 1);
}

// "1.000" and "1,000" may be a thousand or one, so they are not taken for either.
std::optional<double> whole_number_of(std::string_view value) {
  for (const std::string_view zeros : {".0", ",0", ".00", ",00"}) {
    value.remove_suffix(value.ends_with(zeros) ? zeros.size() : 0);
  }
  double number = 0;
  const auto [end, error] = std::from_chars(value.begin(), value.end(), number);
  const bool is_plain = value.find_first_not_of("0123456789") == std::string_view::npos;
  // NumPy writes 4.800000000000000000e+01.
  const bool is_scientific =
      value.find("e+") != std::string_view::npos || value.find("E+") != std::string_view::npos;
  return error == std::errc() && end == value.end() && number >= 0 &&
                 number == std::floor(number) && (is_plain || is_scientific)
             ? std::optional(number)
             : std::nullopt;
}

bool is_heading(std::string_view value) {
  // A full-width digit starts with the last of these, once the padding has gone.
  return std::string_view("0123456789+-.\xbc").find(value.front()) == std::string_view::npos;
}

std::string in_quotes(std::string_view value) {
  constexpr std::size_t kLongestQuote = 40;
  std::string text(value.substr(0, kLongestQuote));
  std::ranges::replace_if(
      text, [](char letter) { return letter < ' ' || letter > '~'; }, '?');
  return '"' + text + '"';
}

// Returns what is wrong with the value, if anything.
std::optional<std::string> add_time(std::string_view value, std::vector<Duration>& times) {
  const std::optional<double> milliseconds = whole_number_of(value);
  if (!milliseconds) {
    return in_quotes(value) + " is not a time. " + kFormat;
  }
  if (*milliseconds > kLatestTime) {
    return in_quotes(value) + " is over a day. Count milliseconds from the trace's start";
  }
  const Duration time = from_seconds(*milliseconds / 1000);
  if (!times.empty() && time < times.back()) {
    return in_quotes(value) + " is earlier than the time before it. " + kFormat + ", in order";
  }
  if (times.size() == kMostOpportunities) {
    return "the trace has over 10 million times. Cut it short, since it repeats";
  }
  times.push_back(time);
  return std::nullopt;
}

}  // namespace

std::vector<Duration> parse_capacity_trace(std::string bytes, const std::string& name) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0")) {
    throw SettingError(name +
                       " is a spreadsheet or an archive: give the trace as text, or in gzip");
  }
  const std::string text = to_plain_lines(std::move(bytes));
  std::vector<Duration> times;
  for (std::size_t from = 0, line = 1; from < text.size(); ++line) {
    const std::size_t to = std::min(text.find('\n', from), text.size());
    const std::string_view value = value_of(std::string_view(text).substr(from, to - from));
    from = to + 1;
    if (value.empty() || (times.empty() && is_heading(value))) {
      continue;
    }
    if (const std::optional<std::string> fault = add_time(value, times)) {
      throw SettingError(name + ", line " + std::to_string(line) + ": " + *fault);
    }
  }
  if (times.empty() || times.back() == Duration::zero()) {
    throw SettingError(name + " has no time above 0. " + kFormat);
  }
  return times;
}

}  // namespace triage::channel
