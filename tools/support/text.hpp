// Numbers as text, and users' text made safe for where it goes.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/base/text.hpp"

namespace triage::tools {

std::string fixed(double value, int decimals);
// With as few digits as it needs.
std::string shortest(double value);

std::string replaced(std::string_view text, std::string_view from, std::string_view to);
std::string html_text(std::string_view text);
// Quoted where needed, and never taken for a formula by a spreadsheet.
std::string csv_cell(std::string_view text);
// One word for a POSIX shell.
std::string shell_word(std::string_view text);
// One property value in a gst-launch line, as a shell word.
std::string launch_value(std::string_view text);

// The first row is the heading.
using Table = std::vector<std::vector<std::string>>;

// In columns, numbers to the right.
std::string to_columns(const Table& table);
std::string to_csv(const Table& table);
std::string to_html(const Table& table);

}  // namespace triage::tools
