// Sequence numbers that no heading names.

#include "tools/simulate/trace/sequence_log.hpp"

namespace triage::simulate::trace {
namespace {

// Calls `take` with each number. False if anything but titles and comments stands among them.
template <typename Take>
bool for_each_bare_number(Lines& lines, Take take) {
  std::size_t rows = 0;
  bool has_columns = false;
  while (const auto line = lines.next()) {
    Cells cells = lines.split(*line, separator_of(*line));
    std::erase(cells, "");
    if (cells.empty() || cells.front().starts_with("# ") || cells.front() == "#" ||
        (rows == 0 && !std::ranges::all_of(
                          cells, [](auto cell) { return whole_number_of(cell).has_value(); }))) {
      continue;
    }
    // A few values in each of several rows are more likely columns.
    if (++rows == 1) {
      has_columns = cells.size() > 1 && cells.size() < 8;
    } else if (has_columns) {
      return false;
    }
    for (const std::string_view cell : cells) {
      const std::optional<std::int64_t> number = whole_number_of(cell);
      if (!number) {
        return false;
      }
      take(*number);
    }
  }
  return true;
}

}  // namespace

std::optional<TraceReading> read_packet_list(Lines lines) {
  SequenceLog log;
  while (const auto line = lines.next()) {
    const std::size_t ssrc = line->find("ssrc=0x");
    const std::optional<double> number = number_after(*line, " seq=");
    if (ssrc != std::string_view::npos && number) {
      log.note_stream(line->substr(ssrc + 5, line->find_first_of(",; ", ssrc) - ssrc - 5), lines);
      log.add(static_cast<std::int64_t>(*number), true, lines);
    }
  }
  return log.is_empty() ? std::nullopt
                        : std::optional(log.reading("Wireshark's list of RTP packets"));
}

std::optional<TraceReading> read_bare_numbers(Lines lines) {
  // Flags with a slip, running totals and times repeat themselves, or seldom step by one.
  constexpr std::int64_t kFewest = 5;
  std::int64_t count = 0;
  std::int64_t rises = 0;
  std::int64_t single_steps = 0;
  std::int64_t highest = 0;
  std::int64_t last = 0;
  Lines survey = lines;
  const bool is_list = for_each_bare_number(survey, [&](std::int64_t number) {
    single_steps += count > 0 && number == last + 1 ? 1 : 0;
    rises += count > 0 && number > last ? 1 : 0;
    highest = std::max(highest, number);
    last = number;
    ++count;
  });
  if (!is_list || count < kFewest || highest < kFewest - 1 || 3 * single_steps < count - 1 ||
      5 * rises < 3 * (count - 1)) {
    return std::nullopt;
  }
  SequenceLog log;
  for_each_bare_number(lines, [&](std::int64_t number) { log.add(number, true, lines); });
  return log.reading("the sequence numbers of packets that arrived");
}

}  // namespace triage::simulate::trace
