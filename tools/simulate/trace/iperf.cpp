// The report of an iperf3 test over UDP, as text, as JSON, or as lines of JSON.

#include "tools/simulate/trace/counts.hpp"

namespace triage::simulate::trace {
namespace {

// Keeps the intervals of each test, or its total if only that has the losses.
class IperfTests {
 public:
  void add(double start, double end, LossCount count, bool is_total) {
    // Older versions do not mark a total, which is then known by covering the intervals again.
    if (is_total || (start < reached_ / 2 && end >= 0.9 * reached_)) {
      if (reached_ == 0) {
        counts_.push_back(count);
      }
      reached_ = 0;
    } else {
      counts_.push_back(count);
      reached_ = end;
    }
  }

  std::vector<LossCount> take() { return std::move(counts_); }

 private:
  std::vector<LossCount> counts_;
  double reached_ = 0;  // seconds into the present test
};

// [  5]   1.00-2.00   sec   128 KBytes  1.05 Mbits/sec  0.066 ms  3/91 (3.3%)
std::vector<LossCount> iperf_text_counts(Lines lines) {
  IperfTests streams;
  IperfTests sums;  // of parallel streams
  while (const auto line = lines.next()) {
    const std::size_t jitter = line->find(" ms ");
    if (jitter == std::string_view::npos || has_word(*line, {"sender", "omitted"})) {
      continue;
    }
    const std::string_view times = line->substr(line->rfind(']') + 1);
    const auto start = number_before(times, "-");
    const auto end = number_after(times, "-");
    const auto lost = number_before(line->substr(jitter), "/");
    const auto packets = number_after(line->substr(jitter), "/");
    if (start && end && lost && packets) {
      (has_word(*line, {"[sum]"}) ? sums : streams)
          .add(*start, *end,
               {static_cast<std::int64_t>(*lost), static_cast<std::int64_t>(*packets)},
               has_word(*line, {"receiver"}));
    }
  }
  std::vector<LossCount> counts = sums.take();
  return counts.empty() ? streams.take() : counts;
}

// Each "sum" is a flat object, so a long report needs no tree in memory.
std::vector<LossCount> iperf_json_counts(std::string_view text) {
  IperfTests tests;
  for (std::size_t at = 0; (at = text.find("\"sum\"")) != std::string_view::npos;) {
    text.remove_prefix(at);
    const std::string_view sum = text.substr(0, text.find('}'));
    text.remove_prefix(sum.size());
    const auto start = number_after(sum, "\"start\"");
    const auto end = number_after(sum, "\"end\"");
    const auto lost = number_after(sum, "\"lost_packets\"");
    const auto packets = number_after(sum, "\"packets\"");
    const std::size_t omitted = sum.find("\"omitted\"");
    const bool is_total = omitted == std::string_view::npos;
    if (start && end && lost && packets &&
        (is_total || !has_word(sum.substr(omitted, sum.find(',', omitted) - omitted), {"true"}))) {
      tests.add(*start, *end,
                {static_cast<std::int64_t>(*lost), static_cast<std::int64_t>(*packets)}, is_total);
    }
  }
  return tests.take();
}

}  // namespace

std::optional<TraceReading> read_iperf(Lines lines) {
  const std::string_view text = lines.rest();
  const bool is_json = has_word(text, {"\"test_start\"", "\"intervals\"", "\"bits_per_second\""}) &&
                       has_word(text, {"{"});
  if (!is_json && !(has_word(text, {"bits/sec", "bytes/sec"}) && has_word(text, {" sec "}))) {
    return std::nullopt;
  }
  std::vector<LossCount> counts = is_json ? iperf_json_counts(text) : iperf_text_counts(lines);
  if (counts.empty()) {
    lines.refuse_file(
        "is iperf3's output, but counts no lost datagrams: run it with -u, and save the receiver's "
        "side");
  }
  return spread_losses(std::move(counts), "iperf3's output", lines);
}

}  // namespace triage::simulate::trace
