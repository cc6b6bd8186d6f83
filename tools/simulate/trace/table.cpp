// Values in columns or rows, with or without a heading.

#include "tools/simulate/trace/counts.hpp"
#include "tools/simulate/trace/headings.hpp"
#include "tools/simulate/trace/sequence_log.hpp"

namespace triage::simulate::trace {
namespace {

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

bool is_flag(std::string_view cell) {
  return flag_of(cell).has_value();
}

bool is_value(std::string_view cell) {
  return cell.empty() || flag_of(cell) || starts_like_number(cell) || is_placeholder(cell);
}

// A table may head its first column with the same sign.
bool is_comment(const Cells& cells, char separator) {
  return cells.front().starts_with('#') && !is_placeholder(cells.front()) &&
         (cells.front() != "#" || separator == ' ');
}

class TableParser {
 public:
  explicit TableParser(Lines lines) : lines_(lines), start_(lines) {}

  TraceReading read() {
    while (const auto line = lines_.next()) {
      const char separator = separator_for(*line);
      const Cells cells = lines_.split(*line, separator);
      if (cells.empty() || is_comment(cells, separator) || line->starts_with("```")) {
        continue;
      }
      if (rows_ == 0 && is_heading(cells)) {
        // A row of units may stand between a heading and its values.
        if (const Column column = column_to_use(cells); column.meaning != Meaning::kOther ||
                                                        !has_named_table() ||
                                                        cells.size() != heading_.size()) {
          heading_ = cells;
          heading_line_ = trimmed(*line);
          column_ = column;
        }
        continue;
      }
      if (rows_ == 0) {
        begin_values(cells, separator);
        if (auto list =
                column_.meaning == Meaning::kOther ? read_bare_numbers(start_) : std::nullopt) {
          return std::move(*list);
        }
      }
      add_row(cells);
      ++rows_;
    }
    return finish();
  }

 private:
  char separator_for(std::string_view line) const {
    if (const char headings = separator_of(heading_line_);
        has_named_table() && headings != ' ' && line.find(headings) != std::string_view::npos) {
      return headings;
    }
    const bool has_decimal_comma =
        heading_.size() == 1 && separator_of(line) == ',' && flag_of(trimmed(line));
    return table_separator_.value_or(has_decimal_comma ? ';' : separator_of(line));
  }

  bool is_heading(const Cells& cells) const {
    // A row of values may have words too, such as Wireshark's "OK".
    const bool fills_table = has_named_table() && cells.size() > 1 &&
                             std::ranges::any_of(cells, [](std::string_view cell) {
                               return is_flag(cell) || whole_number_of(cell);
                             });
    return !fills_table && !std::ranges::all_of(cells, is_value) &&
           (column_to_use(cells).meaning != Meaning::kOther ||
            std::ranges::none_of(cells, is_flag));
  }

  bool has_named_table() const { return column_.meaning != Meaning::kOther && heading_.size() > 1; }

  void begin_values(const Cells& cells, char separator) {
    // A row whose last cells are empty still belongs to the table.
    if (has_named_table() &&
        (cells.size() > 1 || (separator != ' ' && separator == separator_of(heading_line_)))) {
      table_separator_ = separator;
    } else if (heading_.size() > 1 && separator_of(heading_line_) == ' ') {
      // The words are one heading, such as "not received".
      heading_ = {heading_line_};
      column_ = column_to_use(heading_);
    }
    for (std::size_t index = 0; index < heading_.size(); ++index) {
      ssrc_ = has_word(heading_[index], {"ssrc"}) ? index : ssrc_;
      received_ = meaning_of(heading_[index]) == Meaning::kTotalReceived ? index : received_;
    }
    if (ssrc_ && has_word(heading_line_, {"max delta"})) {
      lines_.refuse_file(
          "is Wireshark's summary of streams, which has no packets: choose a stream, press "
          "Analyze, and export that as CSV");
    }
    if (column_.meaning == Meaning::kUnclear) {
      lines_.refuse_file("does not say what 1 means under " + title() +
                         ": head the column \"lost\" or \"received\"");
    }
    if (column_.meaning == Meaning::kAmount || column_.meaning == Meaning::kTotalReceived ||
        (column_.meaning == Meaning::kTotalLost && !received_)) {
      lines_.refuse_file("has a cumulative count or a rate under " + title() +
                         ", which does not say which packets were lost: give both packetsLost and "
                         "packetsReceived as running totals, or, if each row is one packet's 1 or "
                         "0, head it \"lost\" or \"received\"");
    }
  }

  void add_row(Cells cells) {
    if (ssrc_ && table_separator_) {
      log_.note_stream(cell_at(cells, *ssrc_), lines_);
    }
    if (column_.meaning == Meaning::kTotalLost) {
      add_totals(number_in(cell_at(cells, column_.index)), number_in(cell_at(cells, *received_)));
      return;
    }
    if (table_separator_) {
      cells = {cell_at(cells, column_.index)};
    } else {
      std::erase(cells, "");
    }
    // Without a heading, a few values in each of several rows could be columns or a list.
    if (cells.size() > 1 && cells.size() < 8 && first_width_ > 1 && first_width_ < 8) {
      lines_.refuse_line(
          "the file has several columns: put a heading above them, with \"lost\" or \"seq\" over "
          "the one to use");
    }
    first_width_ = rows_ == 0 ? cells.size() : first_width_;
    for (const std::string_view cell : cells) {
      column_.meaning == Meaning::kSequence ? log_.add(number_in(cell), true, lines_)
                                            : add_flags(cell);
    }
  }

  void add_totals(std::int64_t lost, std::int64_t received) {
    constexpr std::size_t kMostIntervals = 4'000'000;
    if (received < total_received_ ||
        (rows_ == 1 && received == total_received_ && lost != total_lost_)) {
      lines_.refuse_line(
          "packetsReceived does not grow, so it is no running total of one stream: give the totals "
          "of one stream");
    }
    if (counts_.size() > kMostIntervals) {
      lines_.refuse_line("the table has over 4 million rows: use a part of it");
    }
    // The first row holds all that came before the record began.
    if (rows_ > 0) {
      counts_.push_back(
          {lost - total_lost_,
           std::max<std::int64_t>(lost - total_lost_ + received - total_received_, 0)});
    }
    total_lost_ = lost;
    total_received_ = received;
  }

  void add_flags(std::string_view cell) {
    const bool is_inverted = column_.meaning == Meaning::kArrived;
    // A row of digits without separators. A short one is more likely a slip.
    if (!table_separator_ && cell.size() >= 8 &&
        cell.find_first_not_of("01") == std::string_view::npos) {
      std::ranges::transform(cell, std::back_inserter(trace_),
                             [=](char digit) { return (digit == '1') != is_inverted; });
    } else if (const std::optional<bool> flag = flag_of(cell)) {
      trace_.push_back(*flag != is_inverted);
    } else {
      lines_.refuse_line(in_quotes(cell) +
                         " is neither 1 nor 0: head one value a packet \"lost\", sequence numbers "
                         "\"seq\", and running totals packetsLost and packetsReceived");
    }
  }

  TraceReading finish() {
    if (rows_ == 0) {
      lines_.refuse_file("has no packets in its " + std::to_string(lines_.number()) +
                         " lines: write 1 for each lost packet and 0 for each other");
    }
    switch (column_.meaning) {
      case Meaning::kSequence:
        return log_.reading("the sequence numbers of packets that arrived, under " + title());
      case Meaning::kTotalLost:
        return spread_losses(std::move(counts_), "running totals of lost and received packets",
                             lines_);
      case Meaning::kArrived:
        return {std::move(trace_), "0 for a lost packet, under " + title()};
      case Meaning::kLost:
        return {std::move(trace_), "1 for a lost packet, under " + title()};
      default:
        return {std::move(trace_), "1 for a lost packet, since no heading says otherwise"};
    }
  }

  static std::string_view cell_at(const Cells& cells, std::size_t index) {
    return index < cells.size() ? cells[index] : "";
  }

  std::int64_t number_in(std::string_view cell) const {
    const std::optional<std::int64_t> number = whole_number_of(cell);
    if (!number) {
      lines_.refuse_line(in_quotes(cell) +
                         " is no whole number: keep one stream's rows, with plain digits under " +
                         title());
    }
    return *number;
  }

  std::string title() const { return in_quotes(heading_[column_.index]); }

  Lines lines_;
  Lines start_;
  Cells heading_;  // the last row before the values
  std::string_view heading_line_;
  Column column_;
  std::optional<std::size_t> ssrc_;
  std::optional<std::size_t> received_;
  std::optional<char> table_separator_;  // if only one column of several is used
  std::size_t rows_ = 0;
  std::size_t first_width_ = 0;
  LossTrace trace_;
  SequenceLog log_;
  std::vector<LossCount> counts_;
  std::int64_t total_lost_ = 0;
  std::int64_t total_received_ = 0;
};

}  // namespace

TraceReading read_table(Lines lines) {
  return TableParser(lines).read();
}

}  // namespace triage::simulate::trace
