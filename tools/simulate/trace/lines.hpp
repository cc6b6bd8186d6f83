// A trace's text, as lines and cells.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace triage::simulate::trace {

using Cells = std::vector<std::string_view>;
using Words = std::initializer_list<std::string_view>;

// In lower case, with one kind of line end, whatever the encoding was.
std::string to_plain_lines(std::string_view bytes);

// Walks through plain lines. Its refusals name the file and the line.
class Lines {
 public:
  Lines(std::string_view text, std::string_view name) : rest_(text), name_(name) {}

  std::optional<std::string_view> next();
  std::string_view rest() const { return rest_; }
  int number() const { return number_; }
  // These throw SettingError.
  [[noreturn]] void refuse_line(const std::string& why) const;
  [[noreturn]] void refuse_file(const std::string& why) const;

  Cells split(std::string_view line, char separator) const;

 private:
  std::string_view rest_;
  std::string_view name_;
  int number_ = 0;
};

std::string_view trimmed(std::string_view text);
char separator_of(std::string_view line);
bool is_one_of(std::string_view cell, Words words);
bool has_word(std::string_view cell, Words words);
// For a message.
std::string in_quotes(std::string_view cell);

std::optional<bool> flag_of(std::string_view cell);
// Also as a spreadsheet writes it: 12.0 or 12,00.
std::optional<std::int64_t> whole_number_of(std::string_view cell);
// The number that follows `key`, or that comes before it.
std::optional<double> number_after(std::string_view text, std::string_view key);
std::optional<double> number_before(std::string_view text, std::string_view key);

}  // namespace triage::simulate::trace
