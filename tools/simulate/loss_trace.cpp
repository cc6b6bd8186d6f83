#include "tools/simulate/loss_trace.hpp"

#include <charconv>
#include <fstream>

#include "tools/support/text.hpp"

namespace triage::simulate {
namespace {

constexpr std::size_t kLargestFile = 256 << 20;
constexpr std::string_view kBlank = " \t\"'\x1a";

using Cells = std::vector<std::string_view>;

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

Cells split(std::string_view line, char separator) {
  Cells cells;
  bool is_quoted = false;
  std::size_t begin = 0;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    if (at == line.size() || (line[at] == separator && !is_quoted)) {
      const std::string_view cell = trimmed(line.substr(begin, at - begin));
      if (!cell.empty() || separator != ' ') {
        cells.push_back(cell);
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

bool is_one_of(std::string_view cell, std::initializer_list<std::string_view> words) {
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

bool has_word(std::string_view cell, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(
      words, [cell](std::string_view word) { return cell.find(word) != std::string_view::npos; });
}

bool starts_like_number(std::string_view cell) {
  return !cell.empty() && cell.find_first_not_of("0123456789+-.,:/ et") == std::string_view::npos &&
         std::isalpha(cell[0]) == 0;
}

// What programs write where a value is missing. It must not pass for a title or a comment.
bool is_placeholder(std::string_view cell) {
  const bool is_spreadsheet_error = cell.starts_with('#') &&
                                    cell.find(' ') == std::string_view::npos &&
                                    (cell.ends_with('!') || cell.ends_with('?'));
  return is_spreadsheet_error ||
         is_one_of(cell, {"nan", "inf", "-inf", "infinity", "n/a", "#n/a", "na", "null", "none"});
}

class TraceParser {
 public:
  explicit TraceParser(std::string name) : name_(std::move(name)) {}

  void add(std::string_view line) {
    ++line_;
    const char separator =
        heading_.size() == 1 && separator_of(line) == ',' && flag_of(trimmed(line))
            ? ';'
            : separator_of(line);
    const Cells cells = split(line, separator);
    if (cells.empty() || is_comment(cells, separator)) {
      return;
    }
    if (trace_.empty() && !std::ranges::all_of(cells, is_value) &&
        (column_of(cells) || std::ranges::none_of(cells, is_flag))) {
      heading_ = separator == ' ' && split(line, ' ').size() > 2 && !column_of(cells) ? Cells{line}
                                                                                      : cells;
      return;
    }
    add_values(cells);
  }

  LossTrace finish() {
    if (trace_.empty()) {
      throw SettingError(name_ + " has no packets in its " + std::to_string(line_) +
                         " lines: write 1 for each lost packet and 0 for each other");
    }
    return std::move(trace_);
  }

 private:
  // A table may head its first column with the same sign.
  static bool is_comment(const Cells& cells, char separator) {
    return cells.front().starts_with('#') && !is_placeholder(cells.front()) &&
           (cells.front() != "#" || separator == ' ');
  }
  static bool is_flag(std::string_view cell) { return flag_of(cell).has_value(); }
  static bool is_value(std::string_view cell) {
    return cell.empty() || flag_of(cell) || starts_like_number(cell) || is_placeholder(cell);
  }
  static bool names_losses(std::string_view cell) {
    return has_word(cell, {"lost", "loss", "drop"});
  }
  static bool names_arrivals(std::string_view cell) {
    return has_word(cell, {"received", "arrived", "delivered"}) && !names_losses(cell);
  }

  static std::optional<std::size_t> column_of(const Cells& heading) {
    const auto found = std::ranges::find_if(
        heading, [](std::string_view cell) { return names_losses(cell) || names_arrivals(cell); });
    return found == heading.end() ? std::nullopt
                                  : std::optional<std::size_t>(found - heading.begin());
  }

  void add_values(Cells cells) {
    const std::optional<std::size_t> named = column_of(heading_);
    const bool is_inverted = named && names_arrivals(heading_[*named]);
    if (trace_.empty()) {
      is_table_ = named && heading_.size() > 1 && cells.size() > 1;
    }
    if (is_table_) {
      cells = {*named < cells.size() ? cells[*named] : ""};
    } else {
      std::erase(cells, "");
    }
    // Without a heading, a few values in each of several rows could be columns or a list.
    if (cells.size() > 1 && cells.size() < 8 && first_width_ > 1 && first_width_ < 8) {
      throw SettingError(place() +
                         "the file has several columns: put a heading above them, with \"lost\" "
                         "over the one to use");
    }
    first_width_ = trace_.empty() ? cells.size() : first_width_;
    for (const std::string_view cell : cells) {
      add_value(cell, is_inverted);
    }
  }

  void add_value(std::string_view cell, bool is_inverted) {
    // A row of digits without separators. A short one is more likely a slip.
    if (!is_table_ && cell.size() >= 8 && cell.find_first_not_of("01") == std::string_view::npos) {
      std::ranges::transform(cell, std::back_inserter(trace_),
                             [=](char digit) { return (digit == '1') != is_inverted; });
    } else if (const std::optional<bool> flag = flag_of(cell)) {
      trace_.push_back(*flag != is_inverted);
    } else {
      throw SettingError(place() + '"' + std::string(cell.substr(0, 40)) +
                         "\" is neither 1 (lost) nor 0 (arrived); in a table, head the column to "
                         "use with \"lost\"");
    }
  }

  std::string place() const { return name_ + ", line " + std::to_string(line_) + ": "; }

  std::string name_;
  int line_ = 0;
  Cells heading_;  // the last row before the values
  bool is_table_ = false;
  std::size_t first_width_ = 0;
  LossTrace trace_;
};

}  // namespace

LossTrace parse_loss_trace(std::string_view bytes, const std::string& name) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0")) {
    throw SettingError(name + " is a spreadsheet's own file: save it as CSV");
  }
  const std::string text = to_plain_lines(bytes);
  TraceParser parser(name);
  for (std::size_t begin = 0; begin < text.size();) {
    const std::size_t end = std::min(text.find('\n', begin), text.size());
    parser.add(std::string_view(text).substr(begin, end - begin));
    begin = end + 1;
  }
  return parser.finish();
}

LossTrace read_loss_trace(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes;
  for (std::string piece(1 << 16, 0); file && bytes.size() <= kLargestFile;) {
    file.read(piece.data(), std::ssize(piece));
    bytes.append(piece, 0, file.gcount());
  }
  if (!file.eof()) {
    throw SettingError("cannot read " + path.string() + ": " +
                       (file ? "it is over 256 MB" : std::generic_category().message(errno)));
  }
  return parse_loss_trace(bytes, path.string());
}

channel::LossModel model_of(const LossTrace& trace) {
  double lost = 0;
  double runs = 0;
  for (std::size_t index = 0; index < trace.size(); ++index) {
    lost += trace[index] ? 1 : 0;
    runs += trace[index] && (index == 0 || !trace[index - 1]) ? 1 : 0;
  }
  return {lost / static_cast<double>(trace.size()), runs == 0 ? 1 : lost / runs};
}

}  // namespace triage::simulate
