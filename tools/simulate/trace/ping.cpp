// What ping prints. Windows has a line for each request; the others number their replies.

#include "tools/simulate/trace/sequence_log.hpp"

namespace triage::simulate::trace {
namespace {

std::optional<double> ping_number_of(std::string_view line) {
  for (const std::string_view key : {"icmp_seq", "icmp_req"}) {
    if (const auto number = number_after(line, key)) {
      return number;
    }
  }
  return has_word(line, {"bytes from"}) ? number_after(line, " seq=") : std::nullopt;
}

class PingParser {
 public:
  explicit PingParser(const Lines& lines) : lines_(lines) {}

  void add(std::string_view line) {
    if (has_word(line, {"ping"}) && has_word(line, {"bytes of data", "data bytes", "ping6("})) {
      end_run();
      is_ping_ = true;
      // Linux counts from 1, and the heirs of BSD from 0.
      if (!has_word(line, {"pinging"})) {
        first_number_ = has_word(line, {"): ", "ping6("}) ? 0 : 1;
      }
    } else if (const auto number = ping_number_of(line)) {
      add_numbered(static_cast<std::int64_t>(*number), line);
    } else if (const auto sent = number_before(line, "packets transmitted")) {
      add_statistics(static_cast<std::int64_t>(*sent), line);
    } else if (log_.is_empty() && !first_number_) {
      add_windows(line);
    }
  }

  std::optional<TraceReading> finish() {
    end_run();
    if (!is_ping_) {
      return std::nullopt;
    }
    if (trace_.empty()) {
      lines_.refuse_file(
          "is ping's output, but has no line for any packet: run ping without -q or -f");
    }
    return TraceReading{
        std::move(trace_),
        std::string("ping's output, whose losses are those of both directions") +
            (lacks_statistics_ ? " (without its statistics, so losses at the very end are unseen)"
                               : "")};
  }

 private:
  void add_numbered(std::int64_t number, std::string_view line) {
    is_ping_ = true;
    if (log_.is_empty() && first_number_) {
      log_.add(*first_number_, false, lines_);
    }
    log_.add(number,
             has_word(line, {"bytes from"}) && has_word(line, {"ttl=", "hlim=", "time="}) &&
                 !has_word(line, {"bad checksum"}),
             lines_);
  }

  void add_windows(std::string_view line) {
    if (has_word(line, {"reply from"})) {
      is_ping_ = true;
      // A router's refusal is a reply too, but has no time.
      trace_.push_back(!has_word(line, {"time=", "time<"}));
    } else if (has_word(line, {"request timed out", "unreachable", "general failure",
                               "transmit failed", "hardware error", "no resources"})) {
      trace_.push_back(true);
    } else if (has_word(line, {"ms ttl="})) {
      lines_.refuse_line(
          "this ping's language is not English, so its losses cannot be told from other lines: run "
          "it in English, or write 1 for each lost packet and 0 for each other");
    }
  }

  // Only the statistics show the requests that were lost after the last reply.
  void add_statistics(std::int64_t sent, std::string_view line) {
    is_ping_ = true;
    LossTrace run = log_.losses();
    const auto replies = std::count(run.begin(), run.end(), false);
    const auto received = number_after(line, "transmitted,");
    if (sent < 0 || (received && *received != static_cast<double>(replies))) {
      lines_.refuse_line("ping counted other replies than the " + std::to_string(replies) +
                         " above: give its whole output, without -q or -f, or remove this line");
    }
    run.resize(std::clamp<std::int64_t>(sent, std::ssize(run), kMostPackets + std::ssize(run)),
               true);
    append(run);
  }

  void end_run() {
    lacks_statistics_ = lacks_statistics_ || !log_.is_empty();
    append(log_.losses());
  }

  void append(const LossTrace& run) {
    if (std::ssize(trace_) + std::ssize(run) > kMostPackets) {
      lines_.refuse_line(kTooManyPackets);
    }
    trace_.insert(trace_.end(), run.begin(), run.end());
    log_ = SequenceLog(INT16_MAX);
    first_number_.reset();
  }

  const Lines& lines_;
  SequenceLog log_{INT16_MAX};  // a restart has its own first line, so any gap is an outage
  std::optional<std::int64_t> first_number_;
  LossTrace trace_;
  bool is_ping_ = false;
  bool lacks_statistics_ = false;
};

}  // namespace

std::optional<TraceReading> read_ping(Lines lines) {
  PingParser parser(lines);
  while (const auto line = lines.next()) {
    if (!trimmed(*line).starts_with('#')) {
      parser.add(*line);
    }
  }
  return parser.finish();
}

}  // namespace triage::simulate::trace
