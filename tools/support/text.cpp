#include "tools/support/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <sstream>

namespace triage::tools {
namespace {

bool is_number(std::string_view text) {
  double value = 0;
  return !text.empty() && std::from_chars(text.begin(), text.end(), value).ptr == text.end();
}

bool is_plain(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](unsigned char character) {
    return std::isalnum(character) != 0 ||
           std::string_view("_-./").find(static_cast<char>(character)) != std::string_view::npos;
  });
}

}  // namespace

std::string fixed(double value, int decimals) {
  std::array<char, 340> digits{};
  const double shown = std::abs(value) < 0.5 * std::pow(10, -decimals) ? 0 : value;  // never "-0.0"
  return {
      digits.begin(),
      std::to_chars(digits.begin(), digits.end(), shown, std::chars_format::fixed, decimals).ptr};
}

std::string shortest(double value) {
  std::array<char, 32> digits{};
  return {digits.begin(),
          std::to_chars(digits.begin(), digits.end(), value, std::chars_format::general, 6).ptr};
}

std::string replaced(std::string_view text, std::string_view from, std::string_view to) {
  std::string result;
  for (std::size_t at = 0; (at = text.find(from)) != std::string_view::npos;) {
    result.append(text.substr(0, at)).append(to);
    text.remove_prefix(at + from.size());
  }
  return result.append(text);
}

std::string html_text(std::string_view text) {
  std::string result = replaced(printable(text), "&", "&amp;");
  for (const auto& [character, entity] :
       {std::pair("<", "&lt;"), std::pair(">", "&gt;"), std::pair("\"", "&quot;")}) {
    result = replaced(result, character, entity);
  }
  return result;
}

std::string csv_cell(std::string_view text) {
  std::string cell = printable(text);
  const std::size_t first = cell.find_first_not_of(' ');
  if (!is_number(cell) && first != std::string::npos &&
      std::string_view("=+-@").find(cell[first]) != std::string_view::npos) {
    cell.insert(0, "'");
  }
  return cell.find_first_of(",;\"") == std::string::npos ? cell
                                                         : '"' + replaced(cell, "\"", "\"\"") + '"';
}

std::string shell_word(std::string_view text) {
  return is_plain(text) ? std::string(text) : "'" + replaced(text, "'", "'\\''") + "'";
}

std::string launch_value(std::string_view text) {
  return is_plain(text)
             ? std::string(text)
             : shell_word('"' + replaced(replaced(text, "\\", "\\\\"), "\"", "\\\"") + '"');
}

std::string to_columns(const Table& table) {
  std::vector<std::size_t> widths(table.front().size());
  std::vector<bool> holds_numbers(widths.size());
  for (const auto& row : table) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      widths[column] = std::max(widths[column], row[column].size());
      holds_numbers[column] = holds_numbers[column] || is_number(row[column]);
    }
  }
  std::string text;
  for (const auto& row : table) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string padding(widths[column] - row[column].size(), ' ');
      text +=
          (holds_numbers[column] ? padding + row[column] : printable(row[column]) + padding) + "  ";
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

std::string to_csv(const Table& table) {
  std::string text;
  for (const auto& row : table) {
    for (const std::string& cell : row) {
      text += csv_cell(cell) + (&cell == &row.back() ? '\n' : ',');
    }
  }
  return text;
}

std::string to_html(const Table& table) {
  std::ostringstream html;
  for (const auto& row : table) {
    const char* tag = &row == &table.front() ? "th" : "td";
    html << "<tr>";
    for (const std::string& cell : row) {
      html << '<' << tag << '>' << html_text(cell) << "</" << tag << '>';
    }
    html << "</tr>\n";
  }
  return "<table>\n" + html.str() + "</table>\n";
}

}  // namespace triage::tools
